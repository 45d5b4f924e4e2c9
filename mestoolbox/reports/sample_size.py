"""The answer of `sample_size`."""

from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class SampleSize:
    """A planned study. It prints as a sentence.

    Attributes
    ----------
    esm, effect, conf_level, assurance
        As they were asked for.
    n : tuple of int
        The subjects in each group; for "mdbysd", the pairs.
    width : float
        The interval's width if the estimate equals the effect; with `assurance`, the width that is not exceeded
        with that probability.
    power : float
        The chance that the two-sided test finds the effect.
    """

    esm: str
    effect: float
    conf_level: float
    n: tuple[int, ...]
    width: float
    power: float
    assurance: float | None = None

    def __repr__(self) -> str:
        if len(self.n) == 1:
            sample = f"{self.n[0]:,} {'pairs' if self.esm == 'mdbysd' else 'subjects'}"
        elif len(set(self.n)) == 1:
            sample = f"{len(self.n)} groups of {self.n[0]:,} subjects"
        else:
            sample = f"groups of {self.n[0]:,} and {self.n[1]:,} subjects"
        width = f"{self.width:.3g} wide"
        if self.assurance is not None:
            width = f"at most {width} with {100 * self.assurance:g}% assurance"
        power = "over 99.9%" if self.power > 0.999 else f"{self.power:.1%}"
        interval = f"a {100 * self.conf_level:g}% interval {width}"
        return f"For {self.esm} = {self.effect:g}, {sample} give {interval}, and a power of {power}."

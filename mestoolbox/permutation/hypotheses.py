"""The null hypothesis of an effect or a contrast, as a linear model of the subjects' scores."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mestoolbox.core.arrays import EPSILON, Array
from mestoolbox.core.caching import lazy, remembered
from mestoolbox.design.contrasts import Contrast
from mestoolbox.design.structure import Slope, Structure, Term
from mestoolbox.permutation.linear import Model
from mestoolbox.permutation.records import Records
from mestoolbox.permutation.schemes import ConditionShuffles, Flips, PartialShuffles, Scheme, Shuffles

# With fewer arrangements of its own groups, a contrast would hardly ever be a finding: alone (4 + 4 have 70), or
# against the largest of several contrasts (6 + 6 have 924).
_ENOUGH_ALONE, _ENOUGH_AMONG_RIVALS = 70, 500


class Fit(NamedTuple):
    model: Model
    # Orthonormal rows that span all terms but the effect.
    others: Array


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """That `between` times the groups' mean scores, followed by the covariates' slopes, is 0."""

    # (groups, scores, conditions): the weights that make a subject's scores. One set may serve all groups.
    within: Array
    between: Array
    n_groups: int
    # Whether this is the only factor, with more than two levels, and repeated.
    shuffles_conditions: bool = False
    # Whether its statistic is compared with those of other contrasts.
    has_rivals: bool = False

    @classmethod
    def of(cls, structure: Structure, effect: Term | Slope | Contrast) -> "Hypothesis":
        if isinstance(effect, Slope):
            n_groups = structure.n_groups
            return cls(
                np.ones((1, 1, 1)), np.eye(1, n_groups + effect.position + 1, n_groups + effect.position), n_groups
            )
        if isinstance(effect, Term):
            whole = len(structure.factors) == 1 and structure.n_conditions > 2
            return cls(effect.within[None], effect.between, structure.n_groups, whole)
        weights = effect.weights
        largest = weights[np.abs(weights).sum(axis=1).argmax()]
        unit = largest / np.linalg.norm(largest)
        if np.allclose(np.outer(weights @ unit, unit), weights, rtol=0, atol=1e-12 * np.abs(weights).max()):
            return cls(unit[None, None], (weights @ unit)[None], len(weights))
        # The groups weight their conditions differently; one that plays no part lends its error.
        lengths = np.linalg.norm(weights, axis=1, keepdims=True)
        units = np.where(lengths > 0, weights / np.where(lengths > 0, lengths, 1), unit)
        return cls(units[:, None], lengths.T, len(weights))

    @lazy
    def compares_groups(self) -> bool:
        """Whether a constant added to all scores leaves it true. If not, subjects have signs to flip."""
        of_groups = self.between[:, : self.n_groups]
        return bool((np.abs(of_groups.sum(axis=1)) <= 1e-9 * np.abs(of_groups).sum(axis=1)).all())

    def scheme(self, sizes: tuple[int, ...], n_covariates: int) -> Scheme:
        if self.shuffles_conditions:
            return ConditionShuffles(sizes, self.within.shape[2])
        if not self.compares_groups:
            return Flips((sum(sizes),))
        alike = (1,) * sum(sizes) if n_covariates else sizes
        compared = self.between[:, : self.n_groups].any(axis=0)
        if compared.any() and not compared.all():
            # A group that a contrast leaves out may have another spread, as counts do that lie far away.
            partial = PartialShuffles(alike, tuple(np.repeat(compared, sizes if n_covariates else 1).tolist()))
            if partial.total >= (_ENOUGH_AMONG_RIVALS if self.has_rivals else _ENOUGH_ALONE):
                return partial
        return Shuffles(alike)

    def model(self, records: Records) -> Fit | None:
        """None if it leaves no error, or cannot tell its terms apart."""
        if self.shuffles_conditions:
            (_, n_effect, _), (n,) = self.within.shape, records.sizes
            basis, df = np.tile(self.within[0], n) / math.sqrt(n), (n_effect, n_effect * (n - 1))
            return Fit(Model(basis, n_effect, df, math.sqrt(n - 1)), basis[:0]) if n > 1 else None
        if records.covariates.size:
            return self._model(records.sizes, records.covariates - records.covariates.mean(axis=0))
        return self._model_of_groups(records.sizes)

    def residuals(self, records: Records, others: Array) -> Array:
        """Of the model without the effect: (scores, outcomes, values)."""
        if self.shuffles_conditions:
            differences = records.values - records.values[0]
            centred: Array = np.moveaxis(differences - differences.mean(axis=0), 0, -1)
            return centred.reshape(1, len(centred), -1)
        scores = self._scores(records)
        if self.compares_groups:
            # An offset would cost the residuals their last digits.
            scores = scores - scores[..., :1]
        return scores - (scores @ others.T) @ others if len(others) else scores

    def _scores(self, records: Records) -> Array:
        values = records.values - records.reference if np.ndim(records.reference) else records.values
        if len(self.within) > 1:
            return np.asarray(np.einsum("ndk,kmn->dmn", self.within[records.groups], values))
        if len(values) > 1 and np.allclose(self.within.sum(axis=2), 0):
            return np.tensordot(self.within[0, :, 1:], values[1:] - values[0], 1)
        return np.tensordot(self.within[0], values, 1)

    @remembered
    def _model_of_groups(self, sizes: tuple[int, ...]) -> Fit | None:
        return self._model(sizes, np.empty((sum(sizes), 0)))

    def _model(self, sizes: tuple[int, ...], covariates: Array) -> Fit | None:
        design = np.hstack([np.repeat(np.eye(len(sizes)), sizes, axis=0), covariates])
        (n, n_terms), n_effect = design.shape, len(self.between)
        if n <= n_terms:
            return None
        columns, triangle = np.linalg.qr(design)
        if (np.abs(np.diag(triangle)) <= n * EPSILON * np.linalg.norm(design, axis=0)).any():
            return None
        between = np.pad(self.between, ((0, 0), (0, n_terms - self.between.shape[1])))
        leading = np.linalg.solve(triangle.T, between.T)
        if self.compares_groups:
            leading = np.column_stack([leading, columns.sum(axis=0)])
        rotation, signs = np.linalg.qr(leading, mode="complete")
        rows = np.sign(signs[0, 0]) * (columns @ rotation).T
        # No shuffle moves anything into the constant.
        basis = np.delete(rows, n_effect, axis=0) if self.compares_groups else rows
        n_scores = self.within.shape[1]
        df = (n_effect * n_scores, (n - n_terms) * n_scores)
        return Fit(Model(basis, n_effect, df, math.sqrt(df[1] / df[0])), rows[n_effect:])


def with_own_variances(model: Model, sizes: tuple[int, ...]) -> Model:
    """Welch's t in place of the pooled t of two groups. At equal sizes they are the same."""
    if len(sizes) != 2:
        return model
    if sizes[0] == sizes[1]:
        return replace(model, own_variances=True)
    n = np.array(sizes, float)
    weights = 1 / (n * (n - 1))
    # The squared SE is Σ weight × residual², less this multiple of the squared product with the effect's row.
    of_effect = float(weights @ n[::-1] / n.sum())
    basis = np.vstack([model.basis, np.repeat(weights / of_effect, sizes)])
    return Model(basis, 1, model.df, math.sqrt((1 / n).sum() / of_effect), own_variances=True, weights_squares=True)

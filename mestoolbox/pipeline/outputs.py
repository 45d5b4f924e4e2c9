"""The numbers that a plan yields, for some outcomes or for all."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mestoolbox.core.arrays import Array
from mestoolbox.pipeline.plan import Plan


@dataclass
class Outputs:
    # (tasks, 3, outcomes): estimate, lower and upper limit. A max band holds its SE in the second until the end.
    values: Array
    extras: Array
    # Subjects used: (groups, outcomes).
    sizes: Array
    # Per task: how many replicates were undefined, and how many outcomes put the default interval in doubt.
    undefined: Array
    doubted: Array
    # For max bands: each measure's largest deviation in each resample.
    largest: dict[str, Array] = field(default_factory=dict)
    replicates: Array | None = None

    @classmethod
    def blank(cls, plan: Plan, n_groups: int, n_outcomes: int) -> "Outputs":
        return cls(
            values=np.full((len(plan.tasks), 3, n_outcomes), np.nan),
            extras=np.full((len(plan.extras), n_outcomes), np.nan),
            sizes=np.zeros((n_groups, n_outcomes), int),
            undefined=np.zeros(len(plan.tasks), int),
            doubted=np.zeros(len(plan.tasks), int),
        )

    def absorb(self, part: "Outputs", positions: Any) -> None:
        """Take in the outputs of the outcomes at these positions."""
        self.values[..., positions] = part.values
        self.extras[:, positions] = part.extras
        if len(part.sizes):
            self.sizes[:, positions] = part.sizes
        self.undefined += part.undefined
        self.doubted += part.doubted
        for name, deviations in part.largest.items():
            self.note_largest(name, deviations)
        self.replicates = part.replicates

    def note_largest(self, name: str, deviations: Array) -> None:
        self.largest[name] = np.fmax(self.largest.get(name, deviations), deviations)

"""t, F and the rank sum of outcomes that miss some subjects, under the arrangements of all subjects.

A subject takes its gaps along, so the groups' sizes in an outcome vary with the arrangement. Keeping them fixed would
move different subjects in neighbouring outcomes, which shrinks the clusters of the arrangements and so their p.
"""

import numpy as np

from mestoolbox.core.arrays import Array
from mestoolbox.permutation.linear import LEAST_ERROR, Linear

# The design's rows are orthonormal, so a smaller pivot means that a cell has been left empty.
_LEAST_PIVOT = 1e-9


class WithGaps(Linear):
    def __init__(self, packed: Linear, present: Array, terms: Array) -> None:
        """`present` is (outcomes, subjects). `terms` span the design of all of them, the effect's rows last."""
        n_scores, n_outcomes, n_values = packed.residuals.shape
        self._present = np.repeat(present, terms.shape[1] // present.shape[1], axis=1)
        self.form, self.model, self.scheme, self._terms = packed.form, packed.model, packed.scheme, terms
        self.residuals = np.zeros((n_scores, *self._present.shape))
        self.residuals[:, self._present] = packed.residuals.reshape(n_scores, n_outcomes * n_values)
        self.observed, self.depth = self.keys(terms[None])[0], len(terms) * (len(terms) + n_scores)

    def prepared(self, tile: Array) -> Array:
        return self.scheme.weights(tile, self._terms)

    def keys(self, prepared: Array, outcomes: slice = slice(None)) -> Array:
        present, residuals = self._present[outcomes].T.astype(float), self.residuals[:, outcomes].swapaxes(1, 2)
        weights = prepared.swapaxes(0, 1)
        with np.errstate(all="ignore"):
            if self.model.own_variances:
                keys = self._welch(1.0 * (weights[-1] > 0), present, residuals[0])
            else:
                keys = self._partial_correlation(weights, present, residuals)
        return np.where(np.isnan(keys), 0, keys)

    def _partial_correlation(self, weights: Array, present: Array, residuals: Array) -> Array:
        """Cholesky's method, on the normal equations of every arrangement and outcome at once."""
        factor: list[list[Array]] = []
        parts: list[Array] = []
        for term in weights:
            row: list[Array] = []
            for earlier, earlier_row in zip(weights, factor, strict=False):
                product = (term * earlier) @ present - sum(a * b for a, b in zip(row, earlier_row, strict=False))
                row.append(product / earlier_row[-1])
            pivot = (term * term) @ present - sum(each * each for each in row)
            root = np.sqrt(np.where(pivot > _LEAST_PIVOT, pivot, np.nan))
            parts.append((term @ residuals - sum(a * b for a, b in zip(row, parts, strict=True))) / root)
            factor.append([*row, root])
        n_others, squares = len(parts) - self.model.n_effect, [np.square(part).sum(axis=0) for part in parts]
        signed = self.model.n_effect == len(residuals) == 1
        effect = parts[-1][0] if signed else np.sqrt(sum(squares[n_others:]))
        return np.asarray(effect / np.sqrt(np.maximum(1 - sum(squares[:n_others]), LEAST_ERROR)))

    def _welch(self, in_first: Array, present: Array, residuals: Array) -> Array:
        n1, total, squares = in_first @ present, in_first @ residuals, in_first @ np.square(residuals)
        n2 = present.sum(axis=0) - n1
        error = (squares - total**2 / n1) / (n1 * (n1 - 1)) + (1 - squares - total**2 / n2) / (n2 * (n2 - 1))
        difference = np.where(np.minimum(n1, n2) > 1, total * (1 / n1 + 1 / n2), np.nan)
        return np.asarray(difference / np.sqrt(difference**2 + self.model.factor**2 * np.maximum(error, 0)))

"""A sparse function of many unknowns: a linear part, and families of expressions that read linear combinations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from lagwave.analysis.control.expressions import Family
from lagwave.model.evaluation import Floats, Tape, Value
from lagwave.solvers.problem import Ints

Triplets = tuple[Any, Any, Any]  # rows, columns and values, which broadcast


def matrix(parts: Sequence[Triplets], shape: tuple[int, int]) -> Any:
    flat = [[one.ravel() for one in np.broadcast_arrays(*part)] for part in (*parts, (0, 0, np.empty(0)))]
    rows, columns, values = map(np.concatenate, zip(*flat, strict=True))
    kept = values != 0
    return sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape=shape)


@dataclass
class Block:
    """A family at some times. Each value, times a factor, is added to a row."""

    family: Family
    times: Floats
    reads: Any  # [input × time, unknown]
    offsets: Floats  # [input]
    rows: Ints  # [root, time]
    factors: Floats
    widths: Floats  # of its smoothing

    def evaluated(self, tape: Tape, z: Floats, weights: Sequence[Value] = ()) -> Floats:
        inputs = (self.reads @ z).reshape(-1, len(self.times)) + self.offsets[:, None]
        return self.family.evaluated(tape, self.times, inputs, [*self.widths, *weights])

    def terms(self, z: Floats) -> Floats:
        return self.factors * self.evaluated(self.family.values, z)

    def slopes(self, z: Floats) -> Floats:
        return self.evaluated(self.family.first[1], z)

    def curvatures(self, z: Floats, multipliers: Floats) -> Floats:
        return self.evaluated(self.family.second[1], z, list(self.factors * multipliers[self.rows]))

    def spread(self, inputs: Ints) -> Ints:
        """The rows of `reads` for those inputs at all times."""
        return (inputs[:, None] * len(self.times) + np.arange(len(self.times))).ravel()


class Pattern:
    """Sums entries, times weights, into the cells of a sparse matrix."""

    def __init__(self, parts: Sequence[tuple[Ints, Ints, Ints, Floats, int]], width: int) -> None:
        """Each part has rows, columns, entries and weights, and then the number of its entries."""
        *firsts, count = np.cumsum([0, *(part[4] for part in parts)])
        keys = np.concatenate([part[0].astype(np.int64) * width + part[1] for part in parts])
        cells, places = np.unique(keys, return_inverse=True)
        self.rows, self.columns = np.divmod(cells, width)
        entries = np.concatenate([part[2] + first for part, first in zip(parts, firsts, strict=True)])
        weights = np.concatenate([part[3] for part in parts])
        self._sums = sparse.csr_array((weights, (places, entries)), shape=(len(cells), count))

    def filled(self, entries: Sequence[Any]) -> Floats:
        return np.asarray(self._sums @ np.concatenate([np.ravel(some) for some in entries]))


class Assembly:
    """Its last row is the objective, which also has z'Qz/2 for the symmetric matrix `quadratic`."""

    def __init__(self, blocks: Sequence[Block], linear: Any, constant: Floats, quadratic: Any) -> None:
        self.blocks, self._linear, self._constant, self.quadratic = blocks, linear, constant, quadratic

    def values(self, z: Floats) -> Floats:
        values: Floats = self._linear @ z + self._constant
        for block in self.blocks:
            values += np.bincount(block.rows.ravel(), block.terms(z).ravel(), len(values))
        return values

    def jacobian(self) -> Pattern:
        """It is filled with a 1, and then each block's slopes."""
        fixed = self._linear.tocoo()
        parts = [(fixed.row, fixed.col, np.zeros(fixed.nnz, dtype=np.int64), fixed.data, 1)]
        for block in self.blocks:
            roots, inputs = block.family.first[0].T
            read = block.reads[block.spread(inputs)].tocoo()
            rows, factors = block.rows[roots].ravel(), block.factors[roots].ravel()
            parts.append((rows[read.row], read.col, read.row, read.data * factors[read.row], len(rows)))
        return Pattern(parts, self._linear.shape[1])

    def hessian(self) -> Pattern:
        """The lower triangle. It is filled with the objective's multiplier, and then each block's curvatures."""
        fixed = sparse.tril(self.quadratic).tocoo()
        parts = [(fixed.row, fixed.col, np.zeros(fixed.nnz, dtype=np.int64), fixed.data, 1)]
        for block in self.blocks:
            first, second = map(block.spread, block.family.second[0].T)
            outer = block.reads[first].tocoo()
            inner = block.reads[second[outer.row]].tocoo()
            entries, rows, columns = outer.row[inner.row], outer.col[inner.row], inner.col
            # Each entry off the family's diagonal stands for two, and each cell off this one's is met twice.
            counted = np.where(first == second, 0.5, 1.0)[entries] * np.where(rows == columns, 2, 1)
            weights = outer.data[inner.row] * inner.data * counted
            parts.append((np.maximum(rows, columns), np.minimum(rows, columns), entries, weights, len(first)))
        return Pattern(parts, self._linear.shape[1])

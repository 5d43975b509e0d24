"""The solver-neutral sparse model: named blocks of variables and named families of rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from stsp_hydra.formulations.expressions import Comparison, Expression, Mask, Sense
from stsp_hydra.problem.network import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class Block:
    """The variables or rows of one name: the flat positions `cells` of an array of `shape`.

    `labels`, if given, holds the text of each index of the last axis.
    """

    name: str
    shape: tuple[int, ...]
    cells: Ints
    labels: Sequence[str] | None = None

    def names(self) -> list[str]:
        if not self.shape:
            return [self.name] * len(self.cells)
        axes = [axis.tolist() for axis in np.unravel_index(self.cells, self.shape)]
        if self.labels is not None:
            axes[-1] = [self.labels[index] for index in axes[-1]]
        return ["_".join(map(str, (self.name, *index))) for index in zip(*axes, strict=True)]


class LinearModel:
    """Minimise `cost @ v` with `lower <= v <= upper`, and `matrix() @ v` against `rhs` by `sense`.

    `typical_objective` is the order of size of the optimum, by which a backend scales the costs.
    With `keep_empty_rows`, rows without variables stay even though they hold.
    """

    def __init__(self, typical_objective: float = 1.0, keep_empty_rows: bool = False) -> None:
        self.typical_objective = typical_objective
        self._keep_empty_rows = keep_empty_rows
        self.variables: list[Block] = []
        self.families: list[Block] = []
        self.cost: Floats = np.empty(0)
        self.lower: Floats = np.empty(0)
        self.upper: Floats = np.empty(0)
        self.binary: Mask = np.empty(0, dtype=np.bool_)
        self.rhs: Floats = np.empty(0)
        self.sense = np.empty(0, dtype="U2")
        self._terms: list[tuple[Ints, Ints, Floats]] = []

    def binaries(self, name: str, where: Mask, labels: Sequence[str] | None = None) -> Expression:
        """An array of 0/1 variables, which is the constant 0 outside `where`."""
        return self._declare(name, where, 0.0, 1.0, True, labels)

    def continuous(self, name: str, where: Mask, lower: ArrayLike, upper: ArrayLike) -> Expression:
        """An array of variables with finite bounds, which is the constant 0 outside `where`."""
        return self._declare(name, where, lower, upper, False, None)

    def _declare(
        self,
        name: str,
        where: Mask,
        lower: ArrayLike,
        upper: ArrayLike,
        binary: bool,
        labels: Sequence[str] | None,
    ) -> Expression:
        cells = np.flatnonzero(where)
        columns = len(self.cost) + np.arange(len(cells))
        self.variables.append(Block(name, where.shape, cells, labels))
        self.cost = np.append(self.cost, np.zeros(len(cells)))
        self.lower = np.append(self.lower, np.broadcast_to(lower, where.shape)[where])
        self.upper = np.append(self.upper, np.broadcast_to(upper, where.shape)[where])
        self.binary = np.append(self.binary, np.full(len(cells), binary))
        return Expression(cells, columns, np.ones(len(cells)), np.zeros(where.shape))

    def minimize(self, total: Expression) -> None:
        self.cost = np.bincount(total.column, total.weight, len(self.cost)).astype(np.float64)

    def add(self, name: str, rows: Comparison, where: ArrayLike = True) -> None:
        """Add a family of rows, one for each position of `rows` in `where`."""
        terms, rhs = rows.difference, 0.0 - rows.difference.constant.ravel()
        used = terms.weight != 0
        keep = np.broadcast_to(where, terms.shape).ravel().astype(np.bool_)
        if not self._keep_empty_rows:
            filled = np.bincount(terms.cell[used], minlength=len(rhs)) > 0
            keep &= filled | (_excess(-rhs, rows.sense) > 0)
        used &= keep[terms.cell]
        row_of = len(self.rhs) + np.cumsum(keep) - 1
        self._terms.append((row_of[terms.cell[used]], terms.column[used], terms.weight[used]))
        self.families.append(Block(name, terms.shape, np.flatnonzero(keep)))
        self.rhs = np.append(self.rhs, rhs[keep])
        self.sense = np.append(self.sense, np.full(keep.sum(), rows.sense))

    def matrix(self) -> "csr_array":
        from scipy.sparse import csr_array

        row, column, weight = (np.concatenate(part) for part in zip(*self._terms, strict=True))
        matrix = csr_array((weight, (row, column)), shape=(len(self.rhs), len(self.cost)))
        matrix.eliminate_zeros()
        return matrix

    def row_bounds(self) -> tuple[Floats, Floats]:
        lower = np.where(self.sense == "le", -np.inf, self.rhs)
        return lower, np.where(self.sense == "ge", np.inf, self.rhs)

    def variable_names(self) -> list[str]:
        return [name for block in self.variables for name in block.names()]

    def row_names(self) -> list[str]:
        return [name for block in self.families for name in block.names()]

    def point(self, *assignments: tuple[Expression, ArrayLike]) -> Floats | None:
        """Values from one array for each block; None if they need a variable that was left out."""
        values = np.zeros(len(self.cost))
        for block, array in assignments:
            wanted = np.asarray(array, dtype=np.float64)
            values[block.column] = wanted.ravel()[block.cell]
            if not np.array_equal(block.value(values), wanted):
                return None
        return values

    def violated(self, values: Floats, tolerance: float = 1e-6) -> list[str]:
        """The names of the rows and the variable bounds that a point breaks."""
        lower, upper = self.row_bounds()
        sums = self.matrix() @ values
        excess = np.append(
            np.maximum(lower - sums, sums - upper),
            np.maximum(self.lower - values, values - self.upper),
        )
        broken = np.flatnonzero(excess > tolerance).tolist()
        names = self.row_names() + self.variable_names() if broken else []
        return [names[position] for position in broken]

    def dimensions(self) -> dict[str, int]:
        binary, variables = int(self.binary.sum()), len(self.cost)
        rows = {sense: int((self.sense == sense).sum()) for sense in ("eq", "le", "ge")}
        sizes = {"binary": binary, "continuous": variables - binary, "variables": variables}
        return sizes | rows | {"constraints": len(self.rhs)}


def _excess(difference: Floats, sense: Sense) -> Floats:
    return {"eq": np.abs(difference), "le": difference, "ge": -difference}[sense]

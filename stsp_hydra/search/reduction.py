"""Window tightening, precedences and arc elimination. No feasible route is lost."""

import numpy as np
from numpy.typing import NDArray

from stsp_hydra.problem.network import Floats, Ints
from stsp_hydra.search.board import Worker
from stsp_hydra.search.jit import kernel
from stsp_hydra.search.layout import DEMAND, EARLIEST, LATEST, SERVICE, Layout

Flags = NDArray[np.bool_]

# Above this size the cubic steps take longer than they are worth.
MOST_NODES_CUBIC = 1200
ROUNDS = 4


class Reduction:
    """What every feasible route obeys.

    Service at i starts in `[earliest[i], latest[i]]`, and at least `least[i, j]` before any later
    service at j. `before[i, j]` says that i precedes j. Only `allowed` arcs are driven. Times may
    be off by rounding, so every test on them leaves a `margin`.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        node = layout.node
        self.allowed: Flags = np.isfinite(layout.cost)
        self.duration: Floats = layout.cost + node[:, SERVICE, None]
        self.least: Floats = self.duration.copy()
        self.earliest: Floats = node[:, EARLIEST].copy()
        self.latest: Floats = np.minimum(node[:, LATEST], layout.idle + layout.ceiling + 1)
        self.before: Flags = np.zeros_like(self.allowed)
        self.before[0, 1:] = self.before[:-1, -1] = True
        deadlines = node[np.isfinite(node[:, LATEST]), LATEST]
        self.margin = 1e-11 * max(1.0, layout.idle, deadlines.max(initial=0.0))
        self.infeasible = False

    def run(self) -> Worker:
        layout, size = self.layout, self.layout.size
        if layout.loaded:
            self._drop_overloads()
        if layout.timed and not layout.metric:
            if size > MOST_NODES_CUBIC:
                self.least[:] = layout.node[:, SERVICE, None]
            for first, last in self._batches():
                _shorten(self.least, first, last)
                yield
        np.fill_diagonal(self.least, 0.0)
        self.least[0, -1] = 0.0
        yield from self.tighten()

    def tighten(self) -> Worker:
        """Draw the consequences of the allowed arcs, until little changes."""
        for _ in range(ROUNDS if self.layout.timed else 0):
            arcs = np.count_nonzero(self.allowed)
            if not _tighten(*self._arrays(), self.margin):
                self.infeasible = True
                return
            for first, last in self._batches():
                _eliminate(*self._arrays(), self.margin, first, last)
                yield
            if np.count_nonzero(self.allowed) > 0.98 * arcs:
                break
        ways_out, ways_in = self.allowed[:-1].any(axis=1), self.allowed[:, 1:].any(axis=0)
        self.infeasible |= not (ways_out.all() and ways_in.all())

    def _batches(self) -> list[tuple[int, int]]:
        """The rows of a cubic step, a slice at a time."""
        size = self.layout.size
        rows = max(1, 1_000_000 // size**2)
        starts = range(0, size if size <= MOST_NODES_CUBIC else 0, rows)
        return [(first, min(first + rows, size)) for first in starts]

    def _arrays(self) -> tuple[Floats, Floats, Floats, Floats, Flags, Flags]:
        return self.duration, self.least, self.earliest, self.latest, self.before, self.allowed

    def _drop_overloads(self) -> None:
        layout = self.layout
        demand, slack = layout.node[:, DEMAND], 1e-11 * layout.capacity
        room = layout.capacity + slack
        self.allowed &= np.abs(demand[:, None] + demand) <= room
        self.allowed[np.abs(demand) > room] = False
        self.allowed[0] &= (layout.high + demand >= -slack) & (layout.low + demand <= room)
        ahead = demand.sum() - demand
        self.allowed[:, -1] &= (layout.high + ahead >= -slack) & (layout.low + ahead <= room)


def arc_lists(allowed: Flags) -> tuple[Ints, Ints]:
    """Node i's successors are `successors[first[i] : first[i + 1]]`."""
    size = len(allowed)
    arcs = np.flatnonzero(allowed)
    return np.searchsorted(arcs, size * np.arange(size + 1)), arcs % size


@kernel
def _shorten(least: Floats, first: int, last: int) -> None:
    """Some rounds of Floyd and Warshall's algorithm."""
    for via in range(first, last):
        onward = least[via]
        for i in range(len(least)):
            row, there = least[i], least[i, via]
            if i != via and there < np.inf:
                for j in range(len(row)):
                    row[j] = min(row[j], there + onward[j])


@kernel
def _tighten(
    duration: Floats,
    least: Floats,
    earliest: Floats,
    latest: Floats,
    before: Flags,
    allowed: Flags,
    margin: float,
) -> bool:
    """One pass each way. Returns False if it shows that there is no route."""
    size = len(earliest)
    for j in range(1, size):
        soonest = np.inf
        for i in range(size - 1):
            if allowed[i, j]:
                soonest = min(soonest, earliest[i] + duration[i, j])
            if before[i, j]:
                earliest[j] = max(earliest[j], earliest[i] + least[i, j])
        earliest[j] = max(earliest[j], soonest)
    for i in range(size - 2, -1, -1):
        last = -np.inf
        for j in range(1, size):
            if allowed[i, j]:
                last = max(last, latest[j] - duration[i, j])
            if before[i, j]:
                latest[i] = min(latest[i], latest[j] - least[i, j])
        latest[i] = min(latest[i], last)
        if earliest[i] > latest[i] + margin:
            return False
    for i in range(1, size - 1):
        for j in range(1, size):
            if earliest[i] + duration[i, j] > latest[j] + margin:
                allowed[i, j] = False
            if i != j and earliest[i] + least[i, j] > latest[j] + margin:
                if before[i, j]:
                    return False
                before[j, i] = True
    return True


@kernel
def _eliminate(
    duration: Floats,
    least: Floats,
    earliest: Floats,
    latest: Floats,
    before: Flags,
    allowed: Flags,
    margin: float,
    first: int,
    last: int,
) -> None:
    """Drop an arc if some stop fits neither before it nor after it."""
    size = len(earliest)
    for i in range(first, last):
        for j in range(1, size):
            if not allowed[i, j]:
                continue
            arrival = max(earliest[i] + duration[i, j], earliest[j]) - margin
            start = min(latest[j] - duration[i, j], latest[i]) + margin
            for k in range(1, size - 1):
                if (
                    (before[k, j] or arrival + least[j, k] > latest[k])
                    and (before[i, k] or earliest[k] + least[k, i] > start)
                    and k != i
                    and k != j
                ):
                    allowed[i, j] = False
                    break

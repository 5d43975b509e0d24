"""What the windows and the load tell about the order of the stops, before any solving."""

import math
from collections.abc import Sequence

import numpy as np

from stsp_hydra.formulations.expressions import Mask
from stsp_hydra.preprocessing.closure import Closure
from stsp_hydra.problem.instance import TOLERANCE
from stsp_hydra.problem.network import Floats

# Relative room for sums that are taken in another order than the checker's.
ROUNDING = 1e-13
TIGHTENING_ROUNDS = 4


class Orders:
    """Facts that hold for every feasible route. Arrays run over terminals, the depot at 0.

    - `legs[i, j]`: j may be served directly after i. `time` is 0 outside `legs`.
    - `before[i, j]`: stop i must be served before stop j.
    - Service starts in `[earliest, latest]`, and the route ends by `deadline`. All are finite,
      include the checker's tolerance, and need rows only if `timed`.
    - The load starts in `start_load`, stays in `load_range`, and lies between `least_load[i, j]`
      and `most_load[i, j]` on a leg. It needs rows only if `loaded`.
    - `impossible`: these facts alone leave no route.

    `longest_travel` bounds the travel time of the walks of interest. By default those are the
    walks along legs, among which is an optimal one.
    """

    def __init__(self, closure: Closure, longest_travel: float | None = None) -> None:
        self.instance = instance = closure.instance
        self.size = size = len(instance.stops) + 1
        self.service: Floats = np.array([0.0, *(stop.service for stop in instance.stops)])
        self.demand: Floats = np.array([0.0, *(stop.demand for stop in instance.stops)])
        self.legs: Mask = np.isfinite(closure.time) & ~np.eye(size, dtype=np.bool_)
        self.legs[0, 0] = size == 1
        self.time: Floats = np.where(self.legs, closure.time, 0.0)
        self.before: Mask = np.zeros((size, size), dtype=np.bool_)
        self.impossible = False
        self._limit_load()
        self._limit_time(longest_travel)
        if self.timed:
            self._tighten(closure)
        self.impossible |= not (self.legs.any(axis=0).all() and self.legs.any(axis=1).all())
        self.time = np.where(self.legs, self.time, 0.0)

    def _limit_load(self) -> None:
        demand, initial, capacity = self.demand, self.instance.initial_load, self.instance.capacity
        picked, dropped = demand[demand > 0].sum(), -demand[demand < 0].sum()
        given = 0.0 if initial == "free" else initial
        slack = _slack(np.append(demand, [given, capacity]), picked + dropped + given)
        if initial == "free":
            low, high = 0.0, min(capacity + slack, max(picked, dropped) + slack)
            self.start_load = (max(0.0, -demand.sum()), high - max(0.0, demand.sum()))
            self.loaded = bool(max(picked, dropped) > capacity + slack)
        else:
            low, high = max(-slack, given - dropped), min(capacity + slack, given + picked)
            self.start_load = (given, given)
            self.loaded = bool(given - dropped < low or given + picked > high)
        self.load_range = (low, high)

        after = np.array([low + np.maximum(demand, 0), high + np.minimum(demand, 0)])
        ahead = after - demand
        after[:, 0], ahead[:, 0] = self.start_load, np.add(self.start_load, demand.sum())
        self.least_load: Floats = np.maximum.outer(after[0], ahead[0]).clip(min=low)
        most = np.minimum.outer(after[1], ahead[1]).clip(max=high)
        if self.loaded:
            self.legs &= self.least_load <= most + ROUNDING * (picked + dropped + given)
        self.most_load: Floats = np.maximum(most, self.least_load)

    def _limit_time(self, longest_travel: float | None) -> None:
        stops, return_by = self.instance.stops, self.instance.return_by
        self.earliest: Floats = np.array([0.0, *(stop.earliest for stop in stops)])
        latest = np.array([return_by, *(stop.latest for stop in stops)], dtype=np.float64)
        if longest_travel is None:
            longest_travel = self.time.max(axis=1).sum()
        # A vehicle that waits only for windows to open is done by then.
        done = (self.earliest.max() + self.service.sum() + longest_travel) * (1 + ROUNDING)
        numbers = [self.instance.network.time, self.earliest, latest, self.service]
        latest += _slack(np.concatenate(numbers), done)
        self.timed = bool((latest < done).any())
        self.deadline = float(min(latest[0], done))
        self.latest: Floats = np.minimum(latest, self.deadline)
        self.latest[0] = 0.0

    def _tighten(self, closure: Closure) -> None:
        """Narrow the windows, and drop the legs and orders that cannot meet them."""
        room = ROUNDING * self.deadline
        # From the start of one service to the arrival at the next, and at any later one.
        direct = self.service[:, None] + closure.time
        least = direct.copy()
        if not self.instance.pass_through:
            for via in range(1, self.size):
                np.minimum(least, least[:, via, None] + least[via], out=least)
        pairs = ~np.eye(self.size, dtype=np.bool_)
        pairs[0] = pairs[:, 0] = False
        for _ in range(TIGHTENING_ROUNDS):
            due = np.append(self.deadline, self.latest[1:])
            self.legs &= self.earliest[:, None] + direct <= due + room
            self.before |= pairs & (self.earliest[:, None] + least > due + room).T
            before = self.before.astype(np.float32)
            bridged = before @ before > 0
            self.before |= bridged
            self.legs &= ~self.before.T & ~bridged
            self.legs[0] &= ~self.before.any(axis=0)
            self.legs[:, 0] &= ~self.before.any(axis=1)

            ready = self.earliest[:, None]
            by_leg = np.where(self.legs, ready + direct, np.inf).min(axis=0)
            by_order = np.where(self.before, ready + least, 0.0).max(axis=0)
            earliest = np.max([self.earliest, by_leg, by_order, least[0]], axis=0)
            by_leg = np.where(self.legs, due - direct, -np.inf).max(axis=1)
            by_order = np.where(self.before, due - least, np.inf).min(axis=1)
            latest = np.min([self.latest, by_leg, by_order, self.deadline - least[:, 0]], axis=0)
            if (earliest > latest + room)[1:].any() or self.before.diagonal().any():
                self.impossible = True
                return
            self.earliest[1:], self.latest[1:] = earliest[1:], np.maximum(earliest, latest)[1:]

    @property
    def positions(self) -> Mask:
        """`positions[p, j]`: stop j may be the p-th served. The depot is the 0-th."""
        place = np.arange(self.size)[:, None]
        allowed = (place > self.before.sum(axis=0)) & (place < self.size - self.before.sum(axis=1))
        allowed[:, 0] = place[:, 0] == 0
        return allowed

    @property
    def typical_travel(self) -> float:
        """A lower bound on the travel time of any route that takes time at all."""
        times = np.where(self.legs, self.time, np.inf)
        if self.impossible or not self.time.any():
            return 1.0
        there_and_back = (self.time[0] + self.time[:, 0]).max() * self.instance.pass_through
        return float(max(times.min(axis=0).sum(), there_and_back, times[times > 0].min()))

    def starts(self, order: Sequence[int]) -> Floats:
        """When each terminal's service starts on a route along legs; the depot's is 0."""
        starts, here = np.zeros(self.size), 0
        for stop in order:
            arrival = starts[here] + self.service[here] + self.time[here, stop]
            starts[stop], here = max(arrival, self.earliest[stop]), stop
        return starts

    def loads(self, order: Sequence[int]) -> Floats:
        """The load on leaving each terminal, starting with as little as possible."""
        changes = np.cumsum(self.demand[[0, *order]])
        loads = np.empty(self.size)
        initial = self.instance.initial_load
        loads[[0, *order]] = changes + (-changes.min() if initial == "free" else initial)
        return loads


def unit_for(largest: float) -> float:
    """The unit in which quantities up to `largest` suit a solver's absolute tolerances.

    It is a power of two, so dividing by it is exact, and it is 1 for everyday sizes.
    """
    if largest <= 0 or 1 <= largest <= 4096:
        return 1.0
    return 2.0 ** math.ceil(math.log2(largest / 1024))


def _slack(numbers: Floats, largest: float) -> float:
    """The checker's tolerance, which whole numbers cannot use."""
    tolerance = TOLERANCE + 1e-14 * largest
    return 0.0 if tolerance < 1 and (numbers == np.floor(numbers)).all() else tolerance

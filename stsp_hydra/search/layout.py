"""The problem as the kernels want it: a path from node 0 to a copy of the depot."""

import math

import numpy as np

from stsp_hydra.problem.instance import TOLERANCE
from stsp_hydra.problem.network import Floats, Ints
from stsp_hydra.search.jit import kernel
from stsp_hydra.search.problem import SearchProblem

# Columns of `Layout.node`.
EARLIEST, LATEST, SERVICE, DEMAND = range(4)


class Layout:
    """Stops are numbered by deadline, and `terminals` maps nodes back.

    Tolerances are folded into the deadlines and the load range, so kernels compare plainly. The
    load starts anywhere in `[low, high]` and stays in `[0, capacity]`. Windows and demands that
    cannot bind are removed. No route costs more than `ceiling`, and all costs are multiples of
    `grain` unless it is 0.
    """

    def __init__(self, problem: SearchProblem) -> None:
        by_deadline = 1 + np.lexsort((problem.earliest[1:], problem.latest[1:]))
        self.terminals = order = np.concatenate([[0], by_deadline, [0]])
        self.size = size = len(order)
        self.metric = problem.metric
        self.cost = np.empty((size, size))
        time = np.ascontiguousarray(problem.time, dtype=np.float64)
        self.ceiling, self.grain, self.symmetric = _fill_costs(time, order, self.cost)

        self.node = node = np.zeros((size, 4))
        node[1:-1, EARLIEST] = problem.earliest[by_deadline]
        node[:, LATEST] = problem.latest[order] + TOLERANCE
        node[1:-1, SERVICE] = problem.service[by_deadline]
        node[1:-1, DEMAND] = problem.demand[by_deadline]
        # No schedule waits after the last window opens.
        self.idle = float(node[:, EARLIEST].max() + node[:, SERVICE].sum())
        node[node[:, LATEST] > self.idle + self.ceiling + 1, LATEST] = math.inf
        self.timed = bool(np.isfinite(node[:, LATEST]).any())
        self._set_load_range(problem)

    def _set_load_range(self, problem: SearchProblem) -> None:
        demand = self.node[:, DEMAND]
        pickups, deliveries = float(demand[demand > 0].sum()), -float(demand[demand < 0].sum())
        if problem.initial_load is None:
            capacity = min(problem.capacity, pickups + deliveries) + TOLERANCE
            low, high = 0.0, capacity
        else:
            capacity = min(problem.capacity, problem.initial_load + pickups) + 2 * TOLERANCE
            low = high = problem.initial_load + TOLERANCE
        self.loaded = max(low, deliveries) > min(high, capacity - pickups)
        if not self.loaded:
            demand[:] = 0.0
        # The final load does not depend on the order, so it limits the first.
        change = float(demand.sum())
        self.low, self.high = (
            float(max(low, -change)),
            float(min(high, capacity - change, capacity)),
        )
        self.capacity = float(capacity)

    def driving_time(self) -> float:
        """The most time that the deadlines leave for travel."""
        node, home = self.node, np.flatnonzero(self.cost[:, -1] < math.inf)
        returns = node[home, LATEST] + node[home, SERVICE] + self.cost[home, -1]
        end = min(node[-1, LATEST], returns.max(initial=0.0))
        return max(float(end * (1 + 1e-11) - node[:, SERVICE].sum()), 0.0)

    def finite_costs(self) -> Floats:
        """Costs for local search, where a missing leg costs more than any route."""
        return np.minimum(self.cost, 2 * self.ceiling + 1)

    def route_cost(self, path: Ints) -> float:
        """The cost of a path from the first node to the last; infinite if it breaks a rule."""
        return _route_cost(self.cost, self.node, self.low, self.high, self.capacity, path)


@kernel
def _fill_costs(time: Floats, order: Ints, cost: Floats) -> tuple[float, float, bool]:
    size = len(order)
    ceiling, scale, symmetric = 0.0, 1.0, True
    for i in range(size):
        longest = 0.0
        for j in range(size):
            leg = time[order[i], order[j]]
            if i == j or j == 0 or i == size - 1 or (i == 0 and j == size - 1 and size > 2):
                cost[i, j] = np.inf
                continue
            cost[i, j] = leg if order[i] != order[j] else 0.0
            if leg < np.inf:
                longest = max(longest, leg)
                while scale < 1e5 and abs(leg * scale - np.rint(leg * scale)) > 1e-11 * leg * scale:
                    scale *= 10
        ceiling += longest
        for j in range(i if symmetric and i < size - 1 else 0):
            # Shortest paths summed in two directions differ by rounding.
            leg, back = time[i, j], time[j, i]
            symmetric &= leg == back or abs(leg - back) <= 1e-12 * min(leg, back)
    return ceiling, 1 / scale if scale < 1e5 else 0.0, symmetric


@kernel
def _route_cost(
    cost: Floats, node: Floats, low: float, high: float, capacity: float, path: Ints
) -> float:
    total, clock = 0.0, 0.0
    for k in range(1, len(path)):
        i, j = path[k - 1], path[k]
        total += cost[i, j]
        clock = max(clock + node[i, SERVICE] + cost[i, j], node[j, EARLIEST])
        low, high = max(low + node[j, DEMAND], 0.0), min(high + node[j, DEMAND], capacity)
        if clock > node[j, LATEST] or low > high:
            return np.inf
    return total

"""Iterated local search with annealed acceptance, for any mix of windows and load."""

import math
import os

import numpy as np

from stsp_hydra.problem.network import Floats, Ints
from stsp_hydra.search.board import Board, Worker
from stsp_hydra.search.jit import kernel, uniform
from stsp_hydra.search.layout import DEMAND, EARLIEST, LATEST, SERVICE, Layout
from stsp_hydra.search.moves import best_shift, first_exchange
from stsp_hydra.search.neighbours import nearest_successors
from stsp_hydra.search.perturb import BLINK, insert, pick_position, ruin, swap_stretches
from stsp_hydra.search.segments import append, read
from stsp_hydra.search.tour import (
    AHEAD,
    BACK,
    HEAD,
    PENALTY,
    Tour,
    apply_move,
    new_tour,
    refresh,
    wake,
)


def E(k, d):
    return float(os.environ.get(k, d))


NEIGHBOURS = int(E("NB", 12))
# Work in one slice, in units of roughly 10 ns.
SLICE = 60_000

# The search's own numbers. `KEPT_*` describe the accepted route, and `PENDING` counts the stops
# that wait to be inserted.
(CAPACITY, TIME_PRICE, LOAD_PRICE, KEPT_COST, KEPT_LATE, KEPT_EXCESS) = range(6)
(BEST, HEAT, PENDING, REACH, MOST_REMOVED, SWAP_SHARE, SWAP_LENGTH, TOP_PRICE, UP, DOWN) = range(
    6, 16
)
# Rows of the spare paths.
KEPT_PATH, BEST_PATH, REMOVED = range(3)


def local_search(board: Board, seed: int, most_iterations: float) -> Worker:
    """Anneal in cycles of growing length. Some start from the incumbent, and some afresh."""
    layout = board.layout
    search = _Search(layout, seed)
    stops = layout.size - 2
    cycle = 0
    while True:
        length = int(E("CYC", 3) * (stops + 20) * min(E("GROW", 1.5) ** cycle, 200))
        if cycle == 0 or (cycle % E("FRESH", 3) == 0 and stops < 300):
            search.start_afresh(shuffled=cycle > 0)
        elif board.path is not None and (cycle % E("FRESH", 3) == 2 or stops >= 300):
            search.start_from(board.path)
        done = 0
        while done < length:
            if board.iterations >= most_iterations:
                return
            leg = min(board.cost, search.state[KEPT_COST], layout.ceiling) / (stops + 1)
            search.state[HEAT] = leg * E("HOT", 1.0) * E("COOL", 0.05) ** (done / length)
            search.state[BEST] = known = board.cost
            count = search.run(int(min(length // 20, most_iterations - board.iterations)))
            done, board.iterations = done + count, board.iterations + count
            if search.state[BEST] < known:
                board.offer(search.paths[BEST_PATH], "local search")
            yield
        cycle += 1


class _Search:
    def __init__(self, layout: Layout, seed: int) -> None:
        self.layout = layout
        self.stream = np.array([seed], dtype=np.int64)
        self.tour = new_tour(layout, np.arange(layout.size))
        self.neighbours = nearest_successors(layout, NEIGHBOURS)
        self.paths = np.zeros((3, layout.size), dtype=np.int64)
        self.state = state = np.zeros(16)
        leg = max(layout.ceiling / layout.size, 1e-9)
        demand = np.abs(layout.node[:, DEMAND]).max() or 1.0
        state[CAPACITY], state[TIME_PRICE], state[LOAD_PRICE] = (
            layout.capacity,
            E("TP", 10),
            leg / demand,
        )
        state[TOP_PRICE] = 1e6 * max(1.0, leg / demand)
        state[REACH] = E("REACH", 40) if layout.timed or layout.loaded else 5
        state[MOST_REMOVED] = min(E("REM", 15), layout.size - 3)
        state[SWAP_SHARE] = E("SWAP", 0.2) if layout.timed or layout.loaded else 0.7
        state[SWAP_LENGTH] = E("SWL", 8) if layout.timed else 30
        state[UP], state[DOWN] = E("UP", 1.03), E("DOWN", 0.98)

    def start_from(self, path: Ints) -> None:
        self.tour.path[:] = path
        self.state[KEPT_COST], self.state[PENDING] = math.inf, 0
        _restart(self.tour, self.state, len(path) - 1)

    def start_afresh(self, shuffled: bool) -> None:
        """Build a route by cheapest insertion; first by deadline, later in random orders."""
        stops = np.arange(self.layout.size - 2, 0, -1)
        if shuffled or not self.layout.timed:
            stops = stops[np.argsort([uniform(self.stream) for _ in stops])]
        self.paths[REMOVED, : len(stops)] = stops
        self.tour.path[1] = self.layout.size - 1
        self.state[KEPT_COST], self.state[PENDING] = math.inf, len(stops)
        _restart(self.tour, self.state, 1)

    def run(self, iterations: int) -> int:
        return _iterate(self.tour, self.neighbours, self.paths, self.state, self.stream, iterations)


@kernel
def _restart(tour: Tour, state: Floats, end: int) -> None:
    refresh(tour, np.int64(1), end, end, (state[CAPACITY], state[TIME_PRICE], state[LOAD_PRICE]))
    for v in tour.path[:end]:
        wake(tour, v)


@kernel
def _iterate(
    tour: Tour, neighbours: Ints, paths: Ints, state: Floats, stream: Ints, iterations: int
) -> int:
    """Insert, descend, accept and perturb for one slice; it can stop and go on at any point."""
    path, table, queue = tour.path, tour.table, tour.queue
    end, work, done = len(path) - 1, 0, 0
    while work < SLICE and done < iterations:
        prices = (state[CAPACITY], state[TIME_PRICE], state[LOAD_PRICE])
        if state[PENDING] > 0:
            state[PENDING] -= 1
            pending = int(state[PENDING])
            blink = BLINK if state[KEPT_COST] < np.inf else 0.0
            insert(tour, paths[REMOVED, pending], end - 1 - pending, blink, stream, prices)
            work += end
        elif queue[0] > 0:
            v = queue[queue[0]]
            queue[0], tour.queued[v] = queue[0] - 1, 0
            p = tour.position[v]
            if p == end:
                continue
            # Smaller gains may be rounding errors, and could cycle.
            least = 1e-10 * (table[end, AHEAD] + table[end, HEAD + PENALTY] + table[end - 1, BACK])
            least += 1e-13 * (prices[1] * table[end, HEAD] + prices[2] * prices[0])
            gain, move = first_exchange(tour, neighbours, p, least, prices)
            if gain <= least and p > 0:
                gain, move = best_shift(tour, p, int(state[REACH]), least, prices)
            work += 100
            if gain > least:
                apply_move(tour, move, prices)
                work += end
        else:
            _accept(tour, paths, state, stream)
            prices = (state[CAPACITY], state[TIME_PRICE], state[LOAD_PRICE])
            refresh(tour, np.int64(1), end, end, prices)
            p = pick_position(tour, stream)
            if uniform(stream) < state[SWAP_SHARE]:
                swap_stretches(tour, p, int(state[SWAP_LENGTH]), stream, prices)
            else:
                wanted = 2 + int(uniform(stream) * (state[MOST_REMOVED] - 1))
                state[PENDING] = ruin(tour, neighbours, p, wanted, paths[REMOVED], stream, prices)
            work, done = work + 3 * end, done + 1
    return done


@kernel
def _accept(tour: Tour, paths: Ints, state: Floats, stream: Ints) -> None:
    """Keep the local optimum or go back, and steer the prices towards feasibility."""
    path, end = tour.path, len(tour.path) - 1
    cost, late, excess = tour.table[end, AHEAD], 0.0, 0.0
    if tour.table[end, HEAD + PENALTY] > 0:
        timing = loading = read(tour.table, 0, HEAD)
        for p in range(1, end + 1):
            travel = tour.cost[path[p - 1], path[p]]
            timing = append(timing, travel, tour.node, path[p], (state[CAPACITY], 1.0, 0.0))
            loading = append(loading, travel, tour.node, path[p], (state[CAPACITY], 0.0, 1.0))
        late, excess = timing[PENALTY], loading[PENALTY]
    elif cost < state[BEST] * (1 - 1e-12):
        state[BEST] = cost
        for p in range(end + 1):
            paths[BEST_PATH, p] = path[p]

    worse = cost - state[KEPT_COST] + state[TIME_PRICE] * (late - state[KEPT_LATE])
    worse += state[LOAD_PRICE] * (excess - state[KEPT_EXCESS])
    if worse <= -state[HEAT] * math.log(uniform(stream)):
        state[KEPT_COST], state[KEPT_LATE], state[KEPT_EXCESS] = cost, late, excess
        for p in range(end + 1):
            paths[KEPT_PATH, p] = path[p]
    else:
        for p in range(end + 1):
            path[p] = paths[KEPT_PATH, p]
    for price, violation in ((TIME_PRICE, state[KEPT_LATE]), (LOAD_PRICE, state[KEPT_EXCESS])):
        factor = state[UP] if violation > 0 else state[DOWN]
        state[price] = min(max(state[price] * factor, 1e-12 * state[TOP_PRICE]), state[TOP_PRICE])

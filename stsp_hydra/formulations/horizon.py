"""How many steps an optimal walk needs, and at which of them each stop can be served.

Call a walk *canonical* if it follows the closure's leg from each service to the next. Replacing
the stretch between two services by the leg neither adds travel nor delays anything, so some
optimal walk is canonical. A model may therefore drop whatever no optimal canonical walk uses.
"""

import math
from itertools import islice
from typing import Any

import numpy as np

from stsp_hydra.formulations.expressions import Mask
from stsp_hydra.formulations.orders import ROUNDING, Orders
from stsp_hydra.preprocessing.closure import Closure
from stsp_hydra.problem.checker import check_plan
from stsp_hydra.problem.network import Ints

BEAM_WIDTH = 64


def leg_steps(closure: Closure) -> Ints:
    """The steps on each leg: its arcs, or one stay to reach a stop on the same node."""
    steps = np.maximum(closure.hops, 1)
    steps[:, 0] = closure.hops[:, 0]
    return steps


def plain_horizon(closure: Closure, orders: Orders) -> int:
    """Steps enough for any canonical walk, which leaves and enters each terminal once."""
    steps = leg_steps(closure) * orders.legs
    return int(min(steps.max(axis=0).sum(), steps.max(axis=1).sum()))


def service_steps(closure: Closure, orders: Orders, known: float) -> Mask:
    """`allowed[t, j]`: an optimal canonical walk may serve stop j, or for j = 0 end, at step t.

    Proof. A canonical walk passes through states (p, j, t): its p-th service is j, at step t.
    `start` and `spent` are minima over all sequences of legs that reach a state within the
    windows, and `ahead` over all that go on from it to the depot. The sequences may repeat
    stops, so they include the walk's own, and the minima are at most the walk's own values. An
    optimal walk costs no more than a `known` route, so `spent + ahead` is within that cost at each
    of its states. The last step at which such a walk can end is thus a valid horizon.
    """
    size, horizon = orders.size, plain_horizon(closure, orders)
    steps, positions = leg_steps(closure), orders.positions
    due = np.append(orders.deadline, orders.latest[1:]) + ROUNDING * orders.deadline
    # The return to the depot is one more position.
    positions = np.vstack([positions, positions[0]])
    shape = (size + 1, size, 2 * horizon + 1)
    start, spent, ahead = (np.full(shape, np.inf) for _ in range(3))
    start[0, 0, 0] = spent[0, 0, 0] = ahead[size, 0] = 0.0
    now = np.arange(horizon + 1)

    def legs_from(place: int, i: int) -> tuple[Ints, tuple[int, Ints, Ints], Mask]:
        """The next stops, the states that they lead to, and which of those are on time."""
        j = np.flatnonzero(orders.legs[i] & positions[place + 1])[:, None]
        arrival = start[place, i, now] + orders.service[i] + orders.time[i, j]
        return j, (place + 1, j, now + steps[i, j]), arrival <= due[j]

    states = np.argwhere(positions[:size]).tolist()
    for place, i in states:
        j, to, on_time = legs_from(place, i)
        leg = np.where(on_time, orders.time[i, j], np.inf)
        begins = np.maximum(start[place, i, now] + orders.service[i] + leg, orders.earliest[j])
        start[to] = np.minimum(start[to], begins)
        spent[to] = np.minimum(spent[to], spent[place, i, now] + leg)
    ahead[size, 0, horizon + 1 :] = np.inf
    for place, i in reversed(states):
        j, to, on_time = legs_from(place, i)
        onward = np.where(on_time, orders.time[i, j] + ahead[to], np.inf)
        ahead[place, i, now] = onward.min(axis=0, initial=np.inf)

    total = (spent + ahead)[1:]
    allowed = np.isfinite(total) & (total <= known * (1 + 1e-9))
    by_step = allowed.any(axis=0).T
    return by_step[: np.flatnonzero(by_step[:, 0]).max(initial=0) + 1]


def known_cost(closure: Closure, orders: Orders) -> float:
    """The travel time of a checked route from a narrow beam search, or infinity."""
    time, legs = orders.time.tolist(), [np.flatnonzero(row).tolist() for row in orders.legs]
    earliest, latest = orders.earliest.tolist(), orders.latest.tolist()
    service, demand = orders.service.tolist(), orders.demand.tolist()
    needs = [sum(1 << i for i in np.flatnonzero(column).tolist()) for column in orders.before.T]
    low, high = orders.load_range
    leave_by = (orders.latest - np.where(closure.instance.pass_through, closure.time, 0)).tolist()

    def misses_a_stop(clock: float, served: int, i: int) -> bool:
        return any(clock > due and not served >> j & 1 for j, due in enumerate(leave_by[i]))

    # Travel, clock, load so far, the least and the most starting load, the stops served, order.
    beam: list[tuple[Any, ...]] = [(0.0, 0.0, 0.0, *orders.start_load, 1, (0,))]
    for _ in range(orders.size - 1):
        longer = []
        for travel, clock, load, least, most, served, order in beam:
            i = order[-1]
            for j in legs[i]:
                if served >> j & 1 or needs[j] & ~served:
                    continue
                begins, after = max(clock + time[i][j], earliest[j]), load + demand[j]
                fits = max(least, low - after), min(most, high - after)
                if begins <= latest[j] and (fits[0] <= fits[1] or not orders.loaded):
                    state = travel + time[i][j], begins + service[j], after
                    longer.append((*state, *fits, served | 1 << j, (*order, j)))
        cheapest = {(state[5], state[6][-1]): state for state in sorted(longer, reverse=True)}
        hopeful = (s for s in sorted(cheapest.values()) if not misses_a_stop(s[1], s[5], s[6][-1]))
        beam = list(islice(hopeful, BEAM_WIDTH))
    ends = [(s[0] + time[s[6][-1]][0], s[6]) for s in beam if orders.legs[s[6][-1], 0]]
    for travel, order in sorted(ends):
        if check_plan(closure.instance, closure.plan(order[1:])).ok:
            return travel
    return math.inf

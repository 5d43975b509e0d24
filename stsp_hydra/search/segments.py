"""Constant-time evaluation of windows and load, by joining a route's head to its tail.

A late vehicle is moved back in time, and a load out of range is clamped; both are charged as a
penalty (the time warp of Vidal et al. 2013, and its analogue for load). A state is
`(time, low, high, penalty)`. For a head: the departure, and the loads it can leave with. For a
tail: the latest arrival and the loads on arrival that add no penalty.
"""

from stsp_hydra.problem.network import Floats
from stsp_hydra.search.jit import kernel
from stsp_hydra.search.layout import DEMAND, EARLIEST, LATEST, SERVICE

State = tuple[float, float, float, float]
# The capacity, the price of a unit of lateness, and the price of a unit of load.
Prices = tuple[float, float, float]


@kernel
def append(head: State, travel: float, node: Floats, v: int, prices: Prices) -> State:
    """The head after driving to `v` and serving it."""
    capacity, time_price, load_price = prices
    start = max(head[0] + travel, node[v, EARLIEST])
    on_time = min(start, node[v, LATEST])
    low, high = head[1] + node[v, DEMAND], head[2] + node[v, DEMAND]
    excess = max(max(low - capacity, -high), 0.0)
    return (
        on_time + node[v, SERVICE],
        min(max(low, 0.0), capacity),
        min(max(high, 0.0), capacity),
        head[3] + (time_price * (start - on_time) + load_price * excess),
    )


@kernel
def prepend(tail: State, travel: float, node: Floats, v: int, prices: Prices) -> State:
    """The tail that serves `v` first."""
    capacity, time_price, load_price = prices
    start = tail[0] - (travel + node[v, SERVICE])
    when_open = max(start, node[v, EARLIEST])
    low, high = tail[1] - node[v, DEMAND], tail[2] - node[v, DEMAND]
    excess = max(max(low - capacity, -high), 0.0)
    return (
        min(when_open, node[v, LATEST]),
        min(max(low, 0.0), capacity),
        min(max(high, 0.0), capacity),
        tail[3] + (time_price * max(node[v, EARLIEST] - start, 0.0) + load_price * excess),
    )


@kernel
def join(head: State, travel: float, tail: State, prices: Prices) -> float:
    """The penalty of the whole route."""
    late = max(head[0] + travel - tail[0], 0.0)
    excess = max(max(head[1] - tail[2], tail[1] - head[2]), 0.0)
    return head[3] + tail[3] + prices[1] * late + prices[2] * excess


@kernel
def read(table: Floats, position: int, column: int) -> State:
    row = table[position]
    return row[column], row[column + 1], row[column + 2], row[column + 3]


@kernel
def write(table: Floats, position: int, column: int, state: State) -> None:
    row = table[position]
    row[column], row[column + 1], row[column + 2], row[column + 3] = state

"""ABF and NBF as the paper built them, defects included."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from stsp_hydra.formulations.base import BuiltModel
from stsp_hydra.formulations.expressions import Expression
from stsp_hydra.formulations.linear import LinearModel
from stsp_hydra.formulations.moves import Moves
from stsp_hydra.formulations.orders import Orders
from stsp_hydra.formulations.trips import read_walk, write_walk
from stsp_hydra.preprocessing.closure import Closure
from stsp_hydra.problem.instance import Instance
from stsp_hydra.problem.network import Floats
from stsp_hydra.problem.route import Plan
from stsp_hydra.problem.variant import Variant

# The paper closes the window of a Steiner node here, which sets its big-M.
STEINER_LATEST = 1e5


def inexpressible(instance: Instance, variant: Variant) -> Iterator[str]:
    """The features of an instance for which the printed models have no variable or row."""
    nodes = [stop.node for stop in instance.stops]
    if not nodes:
        yield "an instance without stops"
    if len(set(nodes)) < len(nodes):
        yield "several stops on one node"
    if instance.depot in nodes:
        yield "a stop on the depot"
    if not instance.pass_through:
        yield "pass_through: false"
    if math.isfinite(instance.return_by):
        yield "return_by"
    if variant != "tw" and instance.initial_load != 0:
        yield "an initial_load other than 0"


class PrintedModel(BuiltModel):
    """`y[t, k]` routes, `x[t, i]` serves, `tau[t, i]` is a departure and `q[t, i]` free capacity.

    The index ranges are those that give the published sizes: every family runs over all steps,
    and all but y exist for every node at steps 0..T. The time row charges the service of the
    arc's head. `leaves_once` selects NBF's rows at the depot instead of ABF's.
    """

    def __init__(
        self, closure: Closure, variant: Variant, moves: Moves, horizon: int, leaves_once: bool
    ) -> None:
        self._closure, self._moves, self._variant = closure, moves, variant
        self._orders = Orders(closure)
        self._depot, self._sites = closure.nodes[0], closure.nodes[1:]
        self._nodes = nodes = closure.instance.network.num_nodes
        self.model = model = LinearModel(self._orders.typical_travel, keep_empty_rows=True)
        steps = np.arange(horizon + 1)[:, None]
        self._grid = np.ones((horizon + 1, nodes), dtype=np.bool_)
        self._y = y = model.binaries("y", np.tile(steps > 0, len(moves)), moves.labels)
        self._x = model.binaries("x", self._grid)
        self._enters = y.sum_by(moves.head, nodes)
        model.minimize((moves.time * y).sum())
        self._add_routing(leaves_once)
        self._add_time()
        if variant != "stsp":
            self._add_load()

    def _by_node(self, of_stops: Floats) -> Floats:
        return np.bincount(self._sites, of_stops, self._nodes).astype(np.float64)

    def _add_routing(self, leaves_once: bool) -> None:
        model, depot, enters = self.model, self._depot, self._enters
        leaves = self._y.sum_by(self._moves.tail, self._nodes)
        away = np.arange(self._nodes) != depot
        model.add("depot_start", leaves[1, depot] == 1)
        if leaves_once:
            model.add("depot_once", leaves[:, depot].sum() == 1)
            model.add("no_other_start", leaves[1] == 0, away)
        else:
            model.add("no_other_start", self._y[1] == 0, self._moves.tail != depot)
        model.add("depot_balance", leaves[:, depot].sum() == enters[:, depot].sum())
        model.add("flow", enters[1:-1] == leaves[2:], away)
        model.add("serve_once", self._x[1:, self._sites].sum(0) == 1)

    def _add_time(self) -> None:
        model, moves, x, y, sites = self.model, self._moves, self._x, self._y, self._sites
        stops = self._closure.instance.stops
        s, a = self._orders.service[1:], np.array([stop.earliest for stop in stops])
        b = np.array([stop.latest for stop in stops])
        b[np.isinf(b)] = max(STEINER_LATEST, self._orders.deadline)
        big_m = max(STEINER_LATEST, b.max()) + s.max() + moves.time.max(initial=0.0)
        # The link rows imply this bound, and a CQM needs one.
        self._tau = tau = model.continuous("tau", self._grid, 0.0, big_m)
        i, j = moves.tail, moves.head
        takes = self._by_node(s)[j] * x[1:, j] + moves.time
        model.add("service_link", x[1:] <= big_m * self._enters[1:])
        model.add("time", tau[1:, j] >= tau[:-1, i] + takes - big_m * (1 - y[1:]))
        model.add("time_link", tau[1:] <= big_m * self._enters[1:])
        if self._variant in ("twpd", "tw"):
            served, departs = x[1:, sites], tau[1:, sites]
            model.add("window_opens", departs >= (a + s) * served)
            model.add("window_closes", departs <= (b + s) * served + big_m * (1 - served))

    def _add_load(self) -> None:
        model, depot, x, y = self.model, self._depot, self._x, self._y
        d, capacity = self._by_node(self._orders.demand[1:]), self._closure.instance.capacity
        capacity = capacity if math.isfinite(capacity) else float(np.abs(d).sum())
        # Under `tw` the vehicle starts full, and otherwise empty.
        self._free = free = 0.0 if self._variant == "tw" else capacity
        self._q = q = model.continuous("q", self._grid, 0.0, capacity)
        i, j = self._moves.tail, self._moves.head
        model.add("load_start", q[0, depot] == free)
        model.add("load_no_other_start", q[0] <= 0, np.arange(self._nodes) != depot)
        model.add("load_link", q[1:] <= capacity * self._enters[1:])
        model.add("load", q[:-1, i] - d[j] * x[1:, j] - capacity * (1 - y[1:]) <= q[1:, j])
        model.add("load_closing", q[1:, depot].sum() == free - d.sum())

    def decode(self, values: Floats) -> Plan:
        served = self._x.value(values)[:, self._sites] > 0.5
        served[0] = False
        return read_walk(self._closure.instance, self._moves, self._y.value(values) > 0.5, served)

    def encode(self, order: Sequence[int]) -> Floats | None:
        walk = write_walk(self._closure, self._moves, order, len(self._grid) - 1)
        if walk is None:
            return None
        at = np.zeros(self._grid.shape)
        steps, taken = np.nonzero(walk.driven)
        at[steps, self._moves.head[taken]] = at[0, self._depot] = 1
        served = np.zeros(self._grid.shape)
        served[:, self._sites] = walk.served
        arrays: list[tuple[Expression, Floats]] = [(self._y, walk.driven), (self._x, served)]
        arrays.append((self._tau, at * walk.clock[:, None]))
        if self._variant != "stsp":
            arrays.append((self._q, at * (self._free - walk.gained)[:, None]))
        values = self.model.point(*arrays)
        return None if values is None or self.model.violated(values) else values

"""A route as the rows that every picture and export shows, true to the variant that was solved."""

import math
from dataclasses import dataclass
from typing import Literal, cast

from stsp_hydra.problem.errors import InputError
from stsp_hydra.problem.instance import Instance
from stsp_hydra.problem.network import NodeId
from stsp_hydra.problem.result import Result
from stsp_hydra.problem.route import Route
from stsp_hydra.problem.variant import Variant, apply_variant
from stsp_hydra.reporting.clock import format_amount, format_duration, format_number, format_time

Action = Literal["depart", "pickup", "delivery", "visit", "return"]

# Distinct for colour-blind readers; pickups and deliveries differ in shape too.
COLOURS: dict[str, str] = {
    "depart": "#1b1f24",
    "return": "#1b1f24",
    "pickup": "#007a5a",
    "delivery": "#c4500a",
    "visit": "#5b4a9e",
}


@dataclass(frozen=True)
class Call:
    """A stop, or the depot at either end. `travel` is the time driven since the last call."""

    order: int
    action: Action
    stop: NodeId
    node: NodeId
    step: int
    travel: float
    arrival: float
    start: float
    departure: float
    earliest: float
    latest: float
    demand: float
    load: float

    @property
    def name(self) -> str:
        """A bare number beside the serving order would be ambiguous, so it says what it is."""
        if isinstance(self.stop, str) and not self.stop.isdigit():
            return self.stop
        return f"{'node' if self.stop == self.node else 'stop'} {self.stop}"

    @property
    def is_stop(self) -> bool:
        return self.action not in ("depart", "return")


class Schedule:
    """The calls of a result's route. `instance` is the original, before the variant applies."""

    def __init__(self, instance: Instance, result: Result) -> None:
        if result.route is None:
            raise InputError(f"there is no route to show: the status is {result.status}")
        self.result = result
        self.route: Route = result.route
        self.variant = cast(Variant, result.variant or "twpd")
        self.instance = apply_variant(instance, self.variant)
        self.calls = self._calls()

    def _calls(self) -> list[Call]:
        route, depot = self.route, self.instance.depot
        stops = {stop.id: stop for stop in self.instance.stops}
        calls = [
            Call(0, "depart", "depot", depot, 0, 0, 0, 0, 0, 0, math.inf, 0, route.initial_load)
        ]
        for order, visit in enumerate(route.visits, 1):
            stop = stops[visit.stop]
            action: Action = "pickup" if stop.demand > 0 else "delivery" if stop.demand else "visit"
            travel = visit.arrival - calls[-1].departure
            place = (visit.stop, visit.node, visit.step)
            times = (
                travel,
                visit.arrival,
                visit.start,
                visit.departure,
                stop.earliest,
                stop.latest,
            )
            calls.append(Call(order, action, *place, *times, stop.demand, visit.load))
        last, end = calls[-1], route.end
        place = ("depot", depot, len(route.walk) - 1)
        times = (end - last.departure, end, end, end, 0, self.instance.return_by)
        return [*calls, Call(len(calls), "return", *place, *times, 0, last.load)]

    @property
    def stops(self) -> list[Call]:
        return self.calls[1:-1]

    @property
    def has_windows(self) -> bool:
        return any(call.earliest > 0 or call.latest < math.inf for call in self.calls)

    @property
    def has_load(self) -> bool:
        return any(call.demand or call.load for call in self.calls)

    @property
    def title(self) -> str:
        return self.instance.name or "Route"

    @property
    def verdict(self) -> str:
        """The status in words that claim no more than was proved."""
        if self.result.status == "optimal":
            return "proved optimal"
        if self.result.gap is None:
            return "feasible, not proved optimal"
        return f"feasible, gap {100 * self.result.gap:.3g}%"

    @property
    def headline(self) -> str:
        return f"{self.variant}: travel time {self.with_unit(self.route.travel)}, {self.verdict}"

    def moment(self, value: float) -> str:
        return format_time(value, self.instance.start_time)

    def duration(self, value: float) -> str:
        return format_duration(value, self.instance.start_time)

    def with_unit(self, value: float) -> str:
        """A length of time that stands alone, such as a total."""
        if self.instance.start_time is None:
            return f"{format_number(value)} {self.instance.time_unit or ''}".strip()
        hours, seconds = divmod(round(value), 3600)
        if hours:
            return f"{hours} h {seconds // 60} min"
        text = f"{seconds // 60} min {seconds % 60} s" if seconds >= 60 else f"{seconds} s"
        return text.removesuffix(" 0 s")

    def window(self, call: Call) -> str:
        opens, closes = (self.moment(x) for x in (call.earliest, call.latest))
        if self.instance.start_time is not None:
            opens, closes = without_zero_seconds(opens), without_zero_seconds(closes)
        if not closes:
            return f"from {opens}" if call.earliest else ""
        return f"{opens} to {closes}" if call.earliest else f"by {closes}"

    def change(self, call: Call) -> str:
        """The demand with its sign."""
        return "+" * (call.demand > 0) + format_amount(call.demand) if call.demand else ""


def without_zero_seconds(clock: str) -> str:
    return clock[:5] + clock[8:] if clock[5:8] == ":00" else clock

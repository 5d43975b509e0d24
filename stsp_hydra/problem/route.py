"""A solver's claim (`Plan`) and the timed route that the checker makes of it (`Route`)."""

from dataclasses import asdict, dataclass
from typing import Any

from stsp_hydra.problem.network import NodeId


@dataclass(frozen=True)
class Plan:
    """An unchecked answer: node ids from depot to depot, and `(stop id, step)` in serving order.

    `defect` says why a solver's values are no single walk at all; the checker then rejects it.
    """

    walk: tuple[NodeId, ...]
    services: tuple[tuple[NodeId, int], ...]
    defect: str | None = None


@dataclass(frozen=True)
class Visit:
    """One service. `walk[step]` is `node`, and `load` is the load on leaving."""

    stop: NodeId
    node: NodeId
    step: int
    arrival: float
    start: float
    departure: float
    load: float

    @property
    def wait(self) -> float:
        return self.start - self.arrival


@dataclass(frozen=True)
class Route:
    """A walk with its schedule. `end` is the time when the vehicle is back and done."""

    walk: tuple[NodeId, ...]
    visits: tuple[Visit, ...]
    travel: float
    waiting: float
    service: float
    end: float
    initial_load: float

    @property
    def plan(self) -> Plan:
        return Plan(self.walk, tuple((visit.stop, visit.step) for visit in self.visits))

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"walk": list(self.walk), "visits": [asdict(v) for v in self.visits]}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Route":
        visits = tuple(Visit(**visit) for visit in data["visits"])
        fields: dict[str, Any] = data | {"walk": tuple(data["walk"]), "visits": visits}
        return cls(**fields)

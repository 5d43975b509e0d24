"""What the native solver takes and gives."""

from dataclasses import dataclass

from stsp_hydra.problem.network import Floats


@dataclass(frozen=True, eq=False)
class SearchProblem:
    """Order terminals 1..n between two visits of terminal 0, the depot.

    `time` is infinite where there is no leg. `latest[0]` limits the return. An `initial_load` of
    None is free. `metric` promises the triangle inequality, which saves a cubic step.
    """

    time: Floats
    earliest: Floats
    latest: Floats
    service: Floats
    demand: Floats
    capacity: float
    initial_load: float | None
    metric: bool = False


@dataclass(frozen=True)
class SearchResult:
    """The best order found, without the depot. `proved` with no order means infeasible."""

    order: list[int] | None
    cost: float
    bound: float
    proved: bool
    iterations: int = 0

"""The part of a MILP backend that does not depend on the solver."""

import math
import time
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any, Literal

from pydantic import Field

from stsp_hydra.backends.base import Outcome, Task
from stsp_hydra.backends.prover import Prover, write_log
from stsp_hydra.formulations.exact import ExactModel
from stsp_hydra.formulations.linear import LinearModel
from stsp_hydra.problem.checker import check_plan
from stsp_hydra.problem.network import Floats

# Solvers compare objectives with absolute tolerances, which suit optima of about this size.
SAFE_OBJECTIVES = (32.0, 1e6)
LARGEST_COST = 1e15


@dataclass(frozen=True)
class Attempt:
    """One call of the solver. It sees the costs times `scale`, and so does `progress`."""

    model: LinearModel
    scale: float
    seconds: float
    start: Floats | None
    progress: Callable[[float, float], None]


@dataclass(frozen=True)
class Answer:
    """The solver's reply. `points` are its solutions, the best first, and `bound` is scaled."""

    claim: Literal["optimal", "infeasible", "stopped"]
    termination: str
    points: list[Floats]
    bound: float
    details: dict[str, Any] = field(default_factory=dict)


class MilpBackend(Prover):
    mip_gap: float = Field(
        default=1e-7, ge=0, lt=1, description="stop at this relative gap; a proof needs 1e-6"
    )

    def prepare(self, say: Callable[[str], None]) -> None:
        import_module("scipy.sparse")
        super().prepare(say)

    @abstractmethod
    def attempt(self, task: Task, attempt: Attempt) -> Answer: ...

    def solve(self, task: Task) -> Outcome:
        """Solve, and solve again without any optimum that is feasible only by solver tolerance."""
        deadline = time.perf_counter() + self.time_limit
        built = task.built
        assert built is not None
        model, scale = built.model, cost_scale(built.model)
        if scale != 1:
            write_log(
                task, f"Objective values in this log are travel times multiplied by {scale:g}"
            )
        start, details = self._warm_start(task)
        # The points to fall back on, since a solver may refuse a start or lose it to a limit.
        kept = [] if start is None else [start]
        bound = -math.inf

        def progress(incumbent: float, proved: float) -> None:
            task.progress(incumbent / scale, max(proved / scale, bound))

        while True:
            seconds = max(deadline - time.perf_counter(), 1e-3)
            answer = self.attempt(task, Attempt(model, scale, seconds, start, progress))
            bound = max(bound, answer.bound / scale)
            if not isinstance(built, ExactModel):
                kept = answer.points[:1] or kept
                break
            best = next((point for point in answer.points if _passes(task, point)), None)
            kept += [] if best is None else [best]
            if answer.claim != "optimal" or best is answer.points[0]:
                break
            if task.stop.is_set() or time.perf_counter() >= deadline:
                answer = replace(answer, claim="stopped", termination="limit reached")
                break
            write_log(task, "That optimum fails the route check; solving again without it")
            built.exclude(answer.points[0])
            start, details["near_misses"] = None, details.get("near_misses", 0) + 1

        # Variables that `exclude` added come last, and cost nothing.
        costs = [float(model.cost[: len(point)] @ point.round()) for point in kept]
        return Outcome(
            answer.claim,
            answer.termination,
            [built.decode(kept[costs.index(min(costs))])] if kept else [],
            objective=min(costs, default=None),
            bound=None if answer.claim == "infeasible" or math.isinf(bound) else bound,
            details=answer.details | details,
        )

    def _warm_start(self, task: Task) -> tuple[Floats | None, dict[str, Any]]:
        if not self.warm_start or task.built is None:
            return None, {}
        order = self.first_order(task)
        start = None if order is None else task.built.encode(order)
        if start is None:
            why = "found no route" if order is None else "found a route that this model excludes"
            task.say(f"No warm start: the native search {why}")
            return None, {"warm_start": None}
        return start, {"warm_start": float(task.built.model.cost @ start)}


def _passes(task: Task, point: Floats) -> bool:
    assert task.built is not None
    return check_plan(task.closure.instance, task.built.decode(point)).ok


def cost_scale(model: LinearModel) -> float:
    """A power of two that brings the optimum to a safe size; 1 if it is there already."""
    least, most = SAFE_OBJECTIVES
    scale = 1.0 if least <= model.typical_objective <= most else 1024 / model.typical_objective
    if (largest := model.cost.max(initial=0.0)) > 0:
        scale = min(scale, LARGEST_COST / largest)
    return 2.0 ** math.floor(math.log2(scale))

"""What the repaired models share: they hold an optimal route, and can shed a near miss."""

import math
from abc import abstractmethod

import numpy as np

from stsp_hydra.formulations.base import BuiltModel
from stsp_hydra.formulations.linear import LinearModel
from stsp_hydra.problem.errors import SetupError
from stsp_hydra.problem.network import Floats

CONTRADICTION = "no_order_fits"


class ExactModel(BuiltModel):
    """A model whose solutions are feasible routes, up to the solver's tolerances."""

    # The travel time of a checked route that the model admits, against which to test a proof.
    known_travel = math.inf

    @abstractmethod
    def exclude(self, values: Floats) -> None:
        """Add rows against an answer that failed the route check. No feasible route is lost."""


def contradict(model: LinearModel) -> None:
    """Make the model infeasible, in a form that every solver and file format takes."""
    model.add(CONTRADICTION, model.binaries("route_exists", np.array(True)) >= 2)


def is_contradiction(model: LinearModel) -> bool:
    return any(family.name == CONTRADICTION for family in model.families)


def refuse_if_large(what: str, variables: int, limit: int, advice: str) -> None:
    if variables > limit:
        raise SetupError(
            f"{what} would need up to {variables:,} variables, and the limit is {limit:,} "
            f"(formulation.max_variables). {advice}"
        )

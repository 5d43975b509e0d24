"""A linear model as a dimod constrained quadratic model (CQM)."""

from itertools import pairwise
from typing import TYPE_CHECKING

from stsp_hydra.formulations.linear import LinearModel

if TYPE_CHECKING:
    import dimod

SENSES = {"eq": "==", "le": "<=", "ge": ">="}


def to_cqm(model: LinearModel) -> "dimod.ConstrainedQuadraticModel":
    """The same variables, in the same order, and the same rows, all under their names."""
    import dimod

    cqm = dimod.ConstrainedQuadraticModel()
    for column, binary in enumerate(model.binary.tolist()):
        if binary:
            cqm.add_variable("BINARY", column)
        else:
            lower, upper = model.lower[column], model.upper[column]
            cqm.add_variable("REAL", column, lower_bound=lower, upper_bound=upper)
    cqm.set_objective((column, cost) for column, cost in enumerate(model.cost.tolist()) if cost)
    matrix = model.matrix()
    terms = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    spans = pairwise(matrix.indptr.tolist())
    rows = zip(model.row_names(), spans, model.sense.tolist(), model.rhs.tolist(), strict=True)
    for name, (first, last), sense, rhs in rows:
        cqm.add_constraint_from_iterable(terms[first:last], SENSES[sense], rhs, label=name)
    # Integer labels are much quicker to build with.
    cqm.relabel_variables(dict(enumerate(model.variable_names())))
    return cqm

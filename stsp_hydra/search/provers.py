"""Which provers run on a problem, and how they share their time."""

import math

from stsp_hydra.search.board import Board, Worker
from stsp_hydra.search.completion import simple_completion
from stsp_hydra.search.label_prover import prove_by_labelling
from stsp_hydra.search.reduction import Reduction


def prove(board: Board, memory_bytes: float, repeatable: bool) -> Worker:
    reduction = Reduction(board.layout)
    yield from reduction.run()
    if reduction.infeasible:
        board.raise_bound(math.inf, "windows, load and missing legs")
        return
    board.raise_bound(simple_completion(board.layout.cost, reduction.allowed)[1], "cheapest arcs")
    yield
    yield from prove_by_labelling(board, reduction, memory_bytes)

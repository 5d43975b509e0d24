"""Proof by labelling: ever wider sweeps under ever better ng-route bounds."""

import math

from stsp_hydra.search.board import Board, Worker
from stsp_hydra.search.completion import Completion, simple_completion
from stsp_hydra.search.labelling import sweep, widest_sweep
from stsp_hydra.search.ng_bound import NgBound, TooManyLabels
from stsp_hydra.search.reduction import Reduction

# The first sweep keeps about this many labels in all; that settles small and tight problems.
FIRST_LABELS = 15_000
# Iterations of the ascent between two enlargements of the memories.
STRIDE = 10


def first_width(size: int) -> int:
    return max(FIRST_LABELS // size, 20)


def prove_by_labelling(board: Board, reduction: Reduction, memory_bytes: float) -> Worker:
    """Ends with a proof, or when the widest sweep that fits in memory has not given one."""
    layout = board.layout
    widest = widest_sweep(layout.size, 0.75 * memory_bytes)
    completion, _ = simple_completion(layout.cost, reduction.allowed)
    width = min(first_width(layout.size), widest)

    for by_time in (True, False) if layout.timed else (False,):
        relaxation = NgBound(board, reduction, completion.prizes, by_time, 0.25 * memory_bytes)
        try:
            yield from _alternate(board, relaxation, width, widest)
            return
        except TooManyLabels:
            board.log("the ng-route relaxation outgrew its memory")
    yield from _widen(board, reduction, completion, width, widest)


def _alternate(board: Board, relaxation: NgBound, width: int, widest: int) -> Worker:
    """Rounds of ascent, arc elimination and sweeps. As the ascent slows, the sweeps take over."""
    reduction, swept, members = relaxation.reduction, 0, 3.0
    while True:
        before = relaxation.value
        for _ in range(2):
            yield from relaxation.ascend(STRIDE)
            relaxation.forbid_cycles(int(members))
        gain = (relaxation.value - before) / max(board.cutoff - relaxation.value, 1e-300)
        # Small memories are quick, so they grow only once the prizes are nearly right.
        members += 1.5 if gain < 0.5 else 0
        completion = yield from relaxation.completion()
        if reduction.infeasible:
            board.raise_bound(math.inf, "arc elimination")
            return
        share = 0.1 if gain > 0.2 else 0.4 if gain > 0.03 else 1.5 if gain > 0.01 else 5
        while swept < share * relaxation.work:
            swept += yield from sweep(board, reduction, completion, width)
            if width == widest and gain < 1e-3:
                board.log("labelling has reached the memory cap")
                return
            width = min(3 * width, widest)


def _widen(
    board: Board, reduction: Reduction, completion: Completion, width: int, widest: int
) -> Worker:
    while width < widest:
        width = min(4 * width, widest)
        yield from sweep(board, reduction, completion, width)
    board.log("labelling has reached the memory cap")

"""Proof by labelling: ever wider sweeps under ever better ng-route bounds."""

import math

from stsp_hydra.search.board import Board, Worker
from stsp_hydra.search.completion import Completion, simple_completion
from stsp_hydra.search.labelling import sweep, widest_sweep
from stsp_hydra.search.ng_bound import NgBound, TooManyLabels
from stsp_hydra.search.reduction import Reduction
from stsp_hydra.search.local_search import E

# The first sweep keeps about this many labels in all; that settles small and tight problems.
FIRST_LABELS = 15_000
# Iterations of the ascent between two enlargements of the memories.
STRIDE = int(E("STRIDE", 10))


def prove_by_labelling(board: Board, reduction: Reduction, memory_bytes: float) -> Worker:
    """Ends with a proof, or when the widest sweep that fits in memory has not given one."""
    layout = board.layout
    widest = max(1, widest_sweep(layout.size, 0.75 * memory_bytes))
    completion, _ = simple_completion(layout.cost, reduction.allowed)
    width = min(max(FIRST_LABELS // layout.size, 20), widest)
    yield from sweep(board, reduction, completion, width)

    for by_time in (True, False) if layout.timed else (False,):
        relaxation = NgBound(board, reduction, completion.prizes, by_time, 0.25 * memory_bytes)
        try:
            yield from _alternate(board, relaxation, width, widest)
            return
        except TooManyLabels:
            board.log("the ng-route relaxation outgrew its memory")
    yield from _widen(board, reduction, completion, width, widest)


def _alternate(board: Board, relaxation: NgBound, width: int, widest: int) -> Worker:
    """Give the bound about as much work as the sweeps, for as long as it pays."""
    reduction, swept = relaxation.reduction, 0
    while True:
        for stride in range(1000):
            before = relaxation.value
            yield from relaxation.ascend(STRIDE)
            relaxation.forbid_cycles()
            gain = (relaxation.value - before) / max(board.cutoff - relaxation.value, 1e-300)
            share = E("SH1", 6) if gain > E("GAIN", 0.05) else E("SH2", 1.5)
            if stride >= E("MINS", 1) and (
                relaxation.work > share * swept or stride >= E("MAXS", 6)
            ):
                break
        completion = yield from relaxation.completion()
        if reduction.infeasible:
            board.raise_bound(math.inf, "arc elimination")
            return
        board.log(
            f"ng {relaxation.value:.2f} arcs {reduction.allowed.sum()} labels {relaxation._labels.counters[0]} step {relaxation._step:.3f} mem {relaxation._counts.mean():.1f} work {relaxation.work / 1e6:.1f} swept {swept / 1e6:.1f} width {width}"
        )
        work = yield from sweep(board, reduction, completion, width)
        swept += work
        if width == widest and gain < 1e-3:
            board.log("labelling has reached the memory cap")
            return
        if swept * E("SH1", 6) < relaxation.work or gain < E("GAIN", 0.05):
            width = min(int(E("WG", 3) * width), widest)


def _widen(
    board: Board, reduction: Reduction, completion: Completion, width: int, widest: int
) -> Worker:
    while width < widest:
        width = min(4 * width, widest)
        yield from sweep(board, reduction, completion, width)
    board.log("labelling has reached the memory cap")

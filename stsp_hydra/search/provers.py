"""Which provers run on a problem, and how they share their time."""

import math

from stsp_hydra.search.board import Board, Worker
from stsp_hydra.search.branching import prove_by_branching
from stsp_hydra.search.completion import simple_completion
from stsp_hydra.search.conflicts import find_conflict
from stsp_hydra.search.label_prover import first_width, prove_by_labelling
from stsp_hydra.search.labelling import sweep, widest_sweep
from stsp_hydra.search.reduction import Reduction
from stsp_hydra.search.tree_bound import TreeBound
from stsp_hydra.search.turns import Turns

# Bytes for each pair of nodes in the reduction, and of vertices in the 1-tree bound.
REDUCTION_BYTES, TREE_BYTES = 28, 28
# Without windows, labelling gets nowhere on more nodes than this, with and without load.
MOST_NODES_LOADED, MOST_NODES_PLAIN = 250, 40
# Branching seldom closes a wider gap than this.
BRANCHING_GAP = 0.02


def prove(board: Board, memory_bytes: float, repeatable: bool) -> Worker:
    """Reduce, try one narrow sweep, then let labelling and branching compete."""
    layout = board.layout
    memory_bytes -= REDUCTION_BYTES * layout.size**2
    if memory_bytes <= 0:
        board.log("no prover fits in the memory cap")
        return
    reduction = Reduction(layout)
    yield
    yield from reduction.run()
    if reduction.infeasible:
        board.raise_bound(math.inf, "windows, load and missing legs")
        return
    completion, bound = simple_completion(layout.cost, reduction.allowed)
    board.raise_bound(bound, "cheapest arcs")
    yield
    if layout.timed or layout.size <= MOST_NODES_PLAIN:
        width = min(first_width(layout.size), widest_sweep(layout.size, memory_bytes))
        yield from sweep(board, reduction, completion, width)

    def trees_lead() -> bool:
        close = board.bound >= (1 - BRANCHING_GAP) * board.cost
        return close and board.bound_source in ("1-tree", "branching")

    def tree_share() -> float:
        if trees_lead() or not (layout.timed or layout.loaded):
            return 1.0
        return 0.05 if layout.timed and board.path is not None and not relaxed else 0.3

    # Many arcs are left where the windows hardly order the stops.
    relaxed = reduction.allowed.mean() > 0.6
    turns = Turns(repeatable)
    if layout.timed or layout.size <= (MOST_NODES_LOADED if layout.loaded else MOST_NODES_PLAIN):
        labelling = prove_by_labelling(board, reduction, 0.75 * memory_bytes)
        turns.add(labelling, lambda: 0.5 if trees_lead() else 1.0)
        memory_bytes *= 0.25
    turns.add(_prove_by_trees(board, reduction, memory_bytes), tree_share)
    if layout.timed:
        turns.add(find_conflict(board, reduction), lambda: 1.0)
    yield from turns.run()


def _prove_by_trees(board: Board, reduction: Reduction, memory_bytes: float) -> Worker:
    layout = board.layout
    directed = not layout.symmetric
    memory_bytes -= TREE_BYTES * (layout.size * (1 + directed)) ** 2
    if memory_bytes <= 0:
        board.log("the 1-tree bound does not fit in the memory cap")
        return
    root = TreeBound(board, reduction.allowed, directed)
    yield from root.run()
    if not board.proved:
        yield from prove_by_branching(board, root, memory_bytes)

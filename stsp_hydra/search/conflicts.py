"""Proof of infeasibility from a few stops, where labelling over all of them would not finish."""

import math
from collections.abc import Iterator

import numpy as np

from stsp_hydra.problem.instance import TOLERANCE
from stsp_hydra.problem.network import Ints
from stsp_hydra.search.board import Board, Worker
from stsp_hydra.search.completion import simple_completion
from stsp_hydra.search.labelling import sweep
from stsp_hydra.search.layout import EARLIEST, LATEST, SERVICE, Layout
from stsp_hydra.search.problem import SearchProblem
from stsp_hydra.search.reduction import Reduction

# The sizes of the groups, each with the width of its widest sweep.
GROUPS = ((8, 500), (14, 4000), (28, 4000))


def find_conflict(board: Board, reduction: Reduction) -> Worker:
    """Test groups of stops alone, without load and on least times. Ends once a route is known."""
    for stops, width in _groups(board.layout):
        if board.path is not None:
            return
        part = Board(Layout(_relaxation(reduction, stops)))
        reduced = Reduction(part.layout)
        yield from reduced.run()
        if not reduced.infeasible:
            completion, _ = simple_completion(part.layout.cost, reduced.allowed)
            yield from sweep(part, reduced, completion, 30)
            if part.path is None and not part.proved:
                yield from sweep(part, reduced, completion, width)
        if reduced.infeasible or (part.proved and part.path is None):
            board.raise_bound(math.inf, f"a conflict among {len(stops)} stops")
            return


def _groups(layout: Layout) -> Iterator[tuple[Ints, int]]:
    """Runs of stops with neighbouring deadlines, among all and among the most tightly bound."""
    node = layout.node[1:-1]
    tightest = 1 + np.argsort(node[:, LATEST] - node[:, EARLIEST], kind="stable")
    for size, width in GROUPS:
        among = size
        while among < 3 * len(tightest) and size < len(tightest):
            pool = np.sort(tightest[:among])
            for first in range(0, len(pool) - size // 2, size // 2):
                yield pool[first : first + size], width
            among *= 3


def _relaxation(reduction: Reduction, stops: Ints) -> SearchProblem:
    layout = reduction.layout
    sources, targets = np.append(0, stops), np.append(layout.size - 1, stops)
    service = layout.node[sources, SERVICE]
    time = np.maximum(reduction.least[np.ix_(sources, targets)] - service[:, None], 0.0)
    earliest = layout.node[sources, EARLIEST]
    latest = layout.node[targets, LATEST] - TOLERANCE + reduction.margin
    return SearchProblem(time, earliest, latest, service, np.zeros(len(time)), 0.0, 0.0)

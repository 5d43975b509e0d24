"""The anytime solver: heuristics and provers take turns, or a thread each, on one board."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

import numpy as np

from stsp_hydra.problem.callbacks import Progress, ignore
from stsp_hydra.search.board import Board, Worker
from stsp_hydra.search.layout import Layout
from stsp_hydra.search.lin_kernighan import lin_kernighan
from stsp_hydra.search.local_search import LocalSearch
from stsp_hydra.search.problem import SearchProblem, SearchResult
from stsp_hydra.search.provers import prove
from stsp_hydra.search.sites import merge_sites
from stsp_hydra.search.turns import Turns

# Most small problems are proved by then, without the cost and the chance of threads.
SECONDS_BEFORE_THREADS = 0.02
MOST_NODES_INLINE = 500
# How long past the limit the workers' last slices are waited for.
GRACE_SECONDS = 0.05
# Lin-Kernighan's kicks need more nodes than this.
LEAST_CYCLE = 12


def search(
    problem: SearchProblem,
    *,
    time_limit: float,
    seed: int = 0,
    threads: int = 1,
    first_route: bool = False,
    iterations: int | None = None,
    memory_mb: float = 1024,
    progress: Progress = ignore,
    log: Callable[[str], None] = ignore,
    stop: threading.Event | None = None,
) -> SearchResult:
    """Search until a proof, a limit, `stop`, or with `first_route` any feasible route.

    With `iterations`, one thread hands out turns by count and not by the clock, so a run that
    ends before `time_limit` repeats exactly.
    """
    started = time.perf_counter()
    layout, merged = Layout(problem), merge_sites(problem)
    stops_at = [[], *([terminal] for terminal in range(1, len(problem.time)))]
    if merged and not layout.timed and not layout.loaded and layout.low <= layout.high:
        layout, stops_at, merged = Layout(merged[0]), merged[1], None
    board = Board(layout, progress, log)
    repeatable = iterations is not None
    board.most_iterations = math.inf if iterations is None else iterations

    def over(seconds: float = time_limit) -> bool:
        return (
            board.proved
            or board.iterations >= board.most_iterations
            or (first_route and board.path is not None)
            or time.perf_counter() - started >= seconds
            or (stop is not None and stop.is_set())
            or board.closed
        )

    def heuristic(stream: int) -> Worker:
        return _improve(board, (seed * 1_000_003 + stream) % 2**63)

    if layout.low > layout.high:
        board.raise_bound(math.inf, "the load at the start or the end is out of range")
    elif layout.size <= 3:
        board.offer(np.arange(layout.size), "the only order")
        board.raise_bound(math.inf, "the only order")
    else:
        improving, memory = heuristic(0), memory_mb * 2**20
        proving = prove(board, 0.9 * memory if merged else memory, repeatable)
        if merged:
            provers = Turns(repeatable)
            provers.add(proving, lambda: 1.0)
            provers.add(_bound_by_sites(board, merged[0], 0.1 * memory, repeatable), lambda: 0.2)
            proving = provers.run()
        workers = [_in_turns(board, improving, proving, repeatable)]
        if layout.size <= MOST_NODES_INLINE:
            _work(workers[0], lambda: over(min(time_limit, SECONDS_BEFORE_THREADS)))
        if threads > 1 and not repeatable:
            workers = [improving, _then(proving, heuristic(1)), *map(heuristic, range(2, threads))]
        try:
            if not over():
                _work_in_threads(workers, over, started + time_limit + GRACE_SECONDS)
        finally:
            board.close()

    order = None
    if board.path is not None:
        order = [stop for site in layout.terminals[board.path[:-1]] for stop in stops_at[site]]
    return SearchResult(order, board.cost, board.bound, board.proved, board.iterations)


def _improve(board: Board, seed: int) -> Worker:
    layout = board.layout
    if layout.symmetric and not (layout.timed or layout.loaded) and layout.size > LEAST_CYCLE:
        yield from lin_kernighan(board, seed)
    else:
        yield from LocalSearch(board, seed).run()


def _in_turns(board: Board, improving: Worker, proving: Worker, repeatable: bool) -> Worker:
    turns = Turns(repeatable)
    turns.add(improving, lambda: _heuristic_share(board))
    turns.add(proving, lambda: 1.0)
    return turns.run()


def _bound_by_sites(board: Board, sites: SearchProblem, memory: float, repeatable: bool) -> Worker:
    """Solve the plain tour over distinct places, and pass on its bounds."""
    layout, source = Layout(sites), "the tour over distinct places"
    if layout.size <= 3:
        board.raise_bound(layout.route_cost(np.arange(layout.size)) * (1 - 1e-12), source)
        return
    part = Board(layout)
    for _ in _in_turns(part, _improve(part, 0), prove(part, memory, repeatable), repeatable):
        board.raise_bound(part.bound * (1 - 1e-12), source)
        if part.proved:
            return
        yield


def _work_in_threads(workers: list[Worker], over: Callable[[], bool], deadline: float) -> None:
    """A slice of a very large problem may outlast the deadline; it is left to end by itself."""
    pool = ThreadPoolExecutor(len(workers))
    running = {pool.submit(_work, worker, over) for worker in workers}
    pool.shutdown(wait=False)
    while running and (left := deadline - time.perf_counter()) > 0:
        # Short waits let Ctrl-C through on every platform.
        ended, running = wait(running, min(left, 0.1), FIRST_EXCEPTION)
        for future in ended:
            future.result()


def _heuristic_share(board: Board) -> float:
    """The heuristic's time beside the provers': much while it improves, little once it stalls."""
    patience = board.layout.size**2 / 10 + board.improved_at
    stalled = (board.iterations - board.improved_at) / patience
    return 3.0 if stalled < 0.3 else 1.0 if stalled < 1.5 else 0.3 if stalled < 6 else 0.15


def _work(worker: Worker, over: Callable[[], bool]) -> None:
    for _ in worker:
        if over():
            return


def _then(first: Worker, second: Worker) -> Worker:
    yield from first
    yield from second

"""Each bound, pruning rule and prover on its own, against enumeration."""

import itertools
import math
import os
from dataclasses import replace

import numpy as np
import pytest

from stsp_hydra.search.branching import prove_by_branching
from stsp_hydra.search.completion import cheapest_tail, simple_completion
from stsp_hydra.search.conflicts import find_conflict
from stsp_hydra.search.label_prover import prove_by_labelling
from stsp_hydra.search.labelling import sweep
from stsp_hydra.search.layout import Layout
from stsp_hydra.search.ng_bound import NgBound, TooManyLabels
from stsp_hydra.search.reduction import Reduction
from stsp_hydra.search.tree_bound import TreeBound
from tests.search.problems import (
    feasible_orders,
    finish,
    optimum,
    path_of,
    quiet_board,
    random_problem,
    reduced_problems,
)

SEEDS = range(int(os.environ.get("STSP_TEST_SEEDS", 300)))


def assert_proved(board, routes, seed):
    assert board.proved, seed
    assert board.cost == pytest.approx(optimum(routes)), seed


def assert_valid_bound(bound, routes, seed):
    assert bound <= optimum(routes) * (1 + 1e-9) + 1e-12, seed


def assert_routes_survive(reduction, routes, seed):
    for _, order, starts in routes:
        path = path_of(reduction.layout, order)
        assert reduction.allowed[path[:-1], path[1:]].all(), seed
        assert not np.tril(reduction.before[np.ix_(path, path)]).any(), seed
        if reduction.layout.timed:
            assert (reduction.earliest[path] <= np.array(starts) + reduction.margin).all(), seed
            assert (reduction.latest[path] >= np.array(starts) - reduction.margin).all(), seed


def assert_tails_are_bounded(completion, layout, routes, seed):
    for cost, order, starts in routes:
        path = path_of(layout, order).tolist()
        for k, j in enumerate(path[1:], start=1):
            cost -= layout.cost[path[k - 1], j]
            served = sum(1 << b for b, v in enumerate(completion.members[j]) if v in path[:k])
            resource = starts[k] if completion.by_time else float(k)
            first, last = completion.first[j : j + 2]
            tail = cheapest_tail(
                completion.tails, completion.masks, first, last, resource, served, math.inf
            )
            assert tail + completion.prizes[path[k:]].sum() <= cost + 1e-9 * starts[-1], seed


def test_the_reduction_loses_no_route():
    dropped = 0
    for seed, board, reduction, routes in reduced_problems(SEEDS):
        assert_routes_survive(reduction, routes[:100] + routes[-100:], seed)
        dropped += np.isfinite(board.layout.cost).sum() - reduction.allowed.sum()
        assert all(cost <= quiet_board(board.layout).cutoff for cost, _, _ in routes), seed
    assert dropped > 500


def test_the_cheapest_arc_bound_holds_for_every_tail():
    for seed, board, reduction, routes in reduced_problems(SEEDS):
        completion, bound = simple_completion(board.layout.cost, reduction.allowed)
        assert_valid_bound(bound, routes, seed)
        assert_tails_are_bounded(completion, board.layout, routes[:10], seed)


def test_a_narrow_sweep_bounds_and_a_wide_one_proves():
    cut_short = 0
    for seed, board, reduction, routes in reduced_problems(SEEDS):
        completion, _ = simple_completion(board.layout.cost, reduction.allowed)
        list(sweep(board, reduction, completion, 1 + seed % 3))
        assert_valid_bound(board.bound, routes, seed)
        cut_short += not board.proved
        list(sweep(board, reduction, completion, 10_000))
        assert_proved(board, routes, seed)
    assert cut_short > 20


@pytest.mark.parametrize("by_time", [True, False])
def test_ng_route_bounds_and_arc_elimination_keep_every_better_route(by_time):
    eliminated = 0
    for seed, board, reduction, routes in reduced_problems(SEEDS):
        if by_time and not board.layout.timed:
            continue
        prizes = simple_completion(board.layout.cost, reduction.allowed)[0].prizes
        relaxation, arcs = (
            NgBound(board, reduction, prizes, by_time, 2**24),
            reduction.allowed.sum(),
        )
        try:
            for members in (1, 2 + seed % 3):
                finish(relaxation.ascend(1 + seed % 4), board)
                relaxation.forbid_cycles(members)
            assert_valid_bound(board.bound, routes, seed)
            if board.proved:
                assert_proved(board, routes, seed)
                continue
            worker = relaxation.completion()
            with pytest.raises(StopIteration) as ended:
                while True:
                    next(worker)
        except TooManyLabels:
            assert by_time, seed
            continue
        better = [route for route in routes if route[0] <= board.cutoff]
        eliminated += arcs - reduction.allowed.sum()
        assert not (better and reduction.infeasible), seed
        assert_routes_survive(reduction, better[:50] + better[-50:], seed)
        assert_tails_are_bounded(ended.value.value, board.layout, better[:10], seed)
    assert eliminated > 100


def test_labelling_alone_proves_the_optimum():
    for seed, board, reduction, routes in reduced_problems(SEEDS):
        finish(prove_by_labelling(board, reduction, 2**26), board)
        assert_proved(board, routes, seed)


@pytest.mark.parametrize("always_directed", [False, True])
def test_one_trees_bound_each_edge_and_branching_alone_proves(always_directed):
    branched = 0
    for seed, board, reduction, routes in reduced_problems(SEEDS):
        directed = always_directed or not board.layout.symmetric
        root = TreeBound(board, reduction.allowed, directed)
        finish(root.run(), board)
        assert_valid_bound(root.value, routes, seed)
        for cost, order, _ in routes[:20]:
            tour = path_of(board.layout, order)[:-1]
            extra = root.extra[tour + root.nodes * directed, np.roll(tour, -1)]
            assert root.value + extra.max() <= cost * (1 + 1e-9) + 1e-9, seed
        if not board.proved:
            branched += 1
            finish(prove_by_branching(board, root, 2**28), board)
        assert_proved(board, routes, seed)
    assert branched > 50


def test_a_conflict_is_found_only_where_there_is_no_route():
    conflicts = 0
    for seed in range(len(SEEDS) // 2):
        problem = random_problem(seed, stops=9)
        if not np.isfinite(problem.latest[1:]).sum() > 6:
            continue
        problem = replace(problem, demand=0 * problem.demand, initial_load=None)
        layout = Layout(problem)
        board, reduction = quiet_board(layout), Reduction(layout)
        list(reduction.run())
        finish(find_conflict(board, reduction), board)
        if board.proved:
            conflicts += 1
            assert not feasible_orders(problem), seed
    assert conflicts > 2


def test_costs_on_a_grid_round_the_bound_up_to_it():
    problem = random_problem(0, stops=4)
    time = np.array(list(itertools.islice(itertools.cycle([0.1, 0.7, 1.2]), 25))).reshape(5, 5)
    board = quiet_board(Layout(replace(problem, time=time, latest=np.full(5, math.inf))))
    board.raise_bound(0.31, "test")
    assert board.bound == pytest.approx(0.4)
    assert Layout(replace(problem, time=time * math.pi)).grain == 0
    assert Layout(replace(problem, time=time * 1e-9)).grain == 0

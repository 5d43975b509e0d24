import math
from dataclasses import replace

import numpy as np
import pytest

from stsp_hydra.problem.errors import InputError
from stsp_hydra.problem.instance import Instance
from stsp_hydra.problem.network import Network
from stsp_hydra.problem.units import amount, moment, span
from stsp_hydra.problem.variant import apply_variant
from tests.reference import VARIANTS, brute_force, make_instance, random_instance

ARCS = [(0, 1, 5), (1, 0, 5)]


@pytest.mark.parametrize(
    "stop, fields, message",
    [
        ({"node": 7}, {}, "stop 7: unknown node 7"),
        ({"node": "1"}, {}, "unknown node '1'"),
        ({"earliest": -1}, {}, "earliest is -1"),
        ({"earliest": math.inf}, {}, "earliest is inf"),
        ({"latest": math.nan}, {}, "latest is nan"),
        ({"earliest": 9, "latest": 8}, {}, "reversed window"),
        ({"service": math.nan}, {}, "service is nan"),
        ({"demand": -math.inf}, {}, "demand is -inf"),
        ({}, {"capacity": -1}, "capacity is -1"),
        ({}, {"return_by": math.nan}, "return_by is nan"),
        ({}, {"initial_load": -1}, "initial_load is -1"),
        ({}, {"initial_load": math.inf}, "initial_load is inf"),
        ({}, {"initial_load": "any"}, "initial_load is 'any'"),
    ],
)
def test_a_bad_value_is_named(stop, fields, message):
    with pytest.raises(InputError, match=message):
        make_instance(ARCS, [{"node": 1, **stop}], **fields)


def test_all_problems_are_named_at_once_up_to_a_limit():
    with pytest.raises(
        InputError, match=r"(?s)town: 3 problems.*depot 9.*duplicate stop id 1.*service"
    ):
        stops = make_instance(ARCS, [{"node": 1}]).stops
        Instance(Network.from_arcs(ARCS), 9, (*stops, replace(stops[0], service=-1)), name="town")
    with pytest.raises(InputError, match="and 10 more"):
        make_instance(ARCS, [{"node": node} for node in range(2, 62)])


def test_edge_values_are_legal():
    stops = [{"node": 0, "latest": 0}, {"id": "again", "node": 0}]
    assert brute_force(make_instance([], stops, capacity=0, return_by=0), "twpd") == 0


@pytest.mark.parametrize("time", [-1, math.nan, math.inf])
def test_a_bad_arc_time_names_the_arc(time):
    with pytest.raises(InputError, match="arc 'a' -> 'b' has time"):
        Network.from_arcs([("a", "b", time)])


@pytest.mark.parametrize("tail, head", [([0], [2]), ([-1], [0]), ([0, 1], [1, 0])])
def test_arrays_that_are_no_graph_are_refused(tail, head):
    with pytest.raises(InputError, match="network"):
        Network((0, 1), np.array(tail), np.array(head), np.ones(1))


def test_duplicate_node_ids_are_refused():
    with pytest.raises(InputError, match="duplicate node id 'a'"):
        Instance(Network(("a", "a"), np.array([0]), np.array([1]), np.ones(1)), "a", ())


def test_two_way_arcs_and_isolated_nodes():
    network = Network.from_arcs([("a", 1, 2.5)], nodes=["alone"], directed=False)
    assert network.ids == ("alone", "a", 1)
    assert network.quickest_arcs(["a", 1, "a", "alone", "nowhere", "a"]) == [0, 1, None, None, None]


@pytest.mark.parametrize("variant", VARIANTS)
def test_solving_what_a_variant_leaves_as_twpd_solves_the_variant(variant):
    for seed in range(150):
        instance = random_instance(seed)
        assert brute_force(apply_variant(instance, variant), "twpd") == brute_force(
            instance, variant
        )


def test_tw_warns_of_the_pickups_that_it_drops():
    (warning,) = apply_variant(make_instance(ARCS, [{"node": 1, "demand": 3}]), "tw").warnings
    assert "pickups at 1 of the stops" in warning
    assert not apply_variant(make_instance(ARCS, [{"node": 1, "demand": -3}]), "tw").warnings


def test_figures_in_messages_never_hide_a_small_excess():
    plain = make_instance(ARCS, [])
    clocked = replace(plain, start_time=23 * 3600)
    assert [span(plain, x) for x in (0, 2e-6, 12.346, 1e7)] == ["0", "2e-06", "12.35", "10000000"]
    assert [span(clocked, x) for x in (0.25, 60, 3725)] == ["0.25 s", "1 min", "1 h 2 min 5 s"]
    assert [moment(clocked, x) for x in (59.6, 7200)] == ["23:01:00", "01:00:00 +1d"]
    assert moment(replace(plain, time_unit="min"), 5) == "5 min"
    assert amount(0.1 + 0.2) == "0.3"

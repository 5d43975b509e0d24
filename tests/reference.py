"""Small named cases, random instances, and a brute-force solver that shares no product logic."""

import csv
import itertools
import math
import random
from pathlib import Path

from stsp_hydra.problem.instance import Instance, Stop
from stsp_hydra.problem.network import Network

CASES = Path(__file__).parent / "cases"
VARIANTS = ("twpd", "pd", "tw", "stsp")


def expected_optima():
    """(file name, variant, optimum or None if infeasible) for every named case."""
    with (CASES / "expected.csv").open() as file:
        return [
            (row["file"], variant, None if row[variant] == "infeasible" else float(row[variant]))
            for row in csv.DictReader(file)
            for variant in VARIANTS
        ]


def make_instance(arcs, stops, directed=True, depot=0, **fields):
    """Stops are dicts as in an instance file."""
    stops = tuple(Stop(**{"id": stop["node"], **stop}) for stop in stops)
    return Instance(Network.from_arcs(arcs, [depot], directed), depot, stops, **fields)


def random_instance(seed, most_nodes=6, most_stops=4):
    """Zero times, loops, parallel arcs, cut vertices, shared nodes and infeasible draws."""
    rng = random.Random(seed)
    size = rng.randint(2, most_nodes)
    scale = rng.choice([1, 1, 0.37])

    def time():
        return scale * rng.choice([0, *range(1, 12)])

    shape = rng.choice(["ring", "tree", "tree", "loose"])
    arcs = []
    for node in range(1, size):
        if shape == "tree":
            parent = rng.randrange(node)
            arcs += [(parent, node, time()), (node, parent, time())]
        elif shape == "ring":
            arcs.append((node - 1, node, time()))
    if shape == "ring":
        arcs.append((size - 1, 0, time()))
    extra = 3 * size if shape == "loose" else rng.randint(0, size)
    arcs += [(rng.randrange(size), rng.randrange(size), time()) for _ in range(extra)]

    stops = []
    for k in range(rng.randint(1, most_stops)):
        earliest = scale * rng.choice([0, rng.randint(0, 30)])
        width = rng.choice([math.inf, scale * rng.randint(0, 25), scale * rng.randint(10, 60)])
        service, demand = scale * rng.choice([0, 0, 2, 5]), rng.randint(-3, 6)
        stops.append(
            Stop(f"s{k}", rng.randrange(size), earliest, earliest + width, service, demand)
        )
    return Instance(
        Network.from_arcs(arcs, range(size)),
        0,
        tuple(stops),
        capacity=rng.choice([math.inf, rng.randint(5, 16)]),
        return_by=rng.choice([math.inf, math.inf, scale * rng.randint(30, 90)]),
        initial_load=rng.choice([0, 0, 3, "free"]),
        pass_through=rng.random() < 0.75,
        name=f"random_{seed}",
    )


def brute_force(instance, variant):
    """The optimum over every order of the stops, or None if there is no route."""
    network = instance.network
    nodes = range(network.num_nodes)
    far = [[0.0 if i == j else math.inf for j in nodes] for i in nodes]
    for i, j, time in zip(network.tail, network.head, network.time.tolist(), strict=True):
        far[i][j] = min(far[i][j], time)
    depot = network.index[instance.depot]
    terminals = {depot} | {network.index[stop.node] for stop in instance.stops}
    for k, i, j in itertools.product(nodes, repeat=3):
        if instance.pass_through or k not in terminals:
            far[i][j] = min(far[i][j], far[i][k] + far[k][j])

    best = math.inf
    for order in itertools.permutations(instance.stops):
        travel, clock, here, late = 0.0, 0.0, depot, False
        for stop in order:
            leg, here = far[here][network.index[stop.node]], network.index[stop.node]
            travel, clock = travel + leg, max(clock + leg, stop.earliest)
            late, clock = late or clock > stop.latest + 1e-6, clock + stop.service
        late = late or clock + far[here][depot] > instance.return_by + 1e-6
        if not (late and "tw" in variant) and _load_works(instance, variant, order):
            best = min(best, travel + far[here][depot])
    return best if best < math.inf else None


def _load_works(instance, variant, order):
    if variant == "stsp":
        return True
    if variant == "tw":
        return -sum(min(stop.demand, 0) for stop in order) <= instance.capacity + 1e-6
    sums = list(itertools.accumulate((stop.demand for stop in order), initial=0))
    start = -min(sums) if instance.initial_load == "free" else instance.initial_load
    return start + min(sums) >= -1e-6 and start + max(sums) <= instance.capacity + 1e-6

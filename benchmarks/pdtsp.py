"""The native solver beside CP-SAT on the one-commodity pickup-and-delivery TSP, one thread each."""

from functools import partial
from itertools import product
from pathlib import Path

import stsp_hydra
from benchmarks import public_sets as sets

BACKENDS = ("native", "cpsat")


def measure(seconds: float, job: tuple[Path, str]) -> list[str]:
    path, backend = job
    instance = stsp_hydra.read(path)
    result = stsp_hydra.solve(instance, "pd", backend=backend, time_limit=seconds, threads=1)
    figures = [
        "-" if value is None else f"{value:.0f}" for value in (result.objective, result.bound)
    ]
    return [*figures, f"{result.seconds['solve']:.1f}"]


def main() -> None:
    options = sets.arguments(__doc__, seconds=10)
    folder = options.data / "pdtsp"
    optima = {row["file"]: row["optimum"] for row in sets.read_rows(folder / "optima.csv")}
    paths = sorted(folder.glob("*.tsp"), key=lambda path: (path.name not in optima, path.name))
    jobs = list(product(paths, BACKENDS))
    answers = sets.run_all(partial(measure, options.time_limit), jobs, options.jobs)
    cells = dict(zip(jobs, answers, strict=True))
    columns = [f"`{b}` {what}" for b, what in product(BACKENDS, ("route", "bound", "time, s"))]
    sets.print_table(
        ["Instance", "Optimum", *columns],
        (
            [f"`{path.stem}`", optima.get(path.name, "-")]
            + [cell for backend in BACKENDS for cell in cells[path, backend]]
            for path in paths
        ),
    )


if __name__ == "__main__":
    main()

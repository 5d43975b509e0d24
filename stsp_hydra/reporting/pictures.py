"""The two pictures of a run."""

from pathlib import Path

from stsp_hydra.problem.instance import Instance
from stsp_hydra.problem.result import Result


def write_pictures(instance: Instance, result: Result, directory: Path) -> list[Path]:
    """Write `route.png` and `timeline.png`, or nothing if there is no route."""
    if result.route is None:
        return []
    from stsp_hydra.reporting.canvas import save_png
    from stsp_hydra.reporting.route_plot import plot_route
    from stsp_hydra.reporting.timeline_plot import plot_timeline

    directory.mkdir(parents=True, exist_ok=True)
    return [
        save_png(plot_route(instance, result).figure, directory / "route.png"),  # type: ignore[arg-type]
        save_png(plot_timeline(instance, result), directory / "timeline.png"),
    ]

"""The main command: one run, or a sweep.

Hydra's own argument parser is not used. It rejects `--multirun` between overrides, and its help
crashes on Python 3.14.
"""

import argparse
import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from stsp_hydra.problem.errors import InputError

SEE_HELP = "See python -m stsp_hydra --help."


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. Settings are written key=value, with no dashes. {SEE_HELP}")


def parse(argv: list[str]) -> argparse.Namespace:
    parser = Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("--help", "-h", action="store_true")
    parser.add_argument("--version", action="store_true")
    parser.add_argument("--multirun", "-m", action="store_true")
    parser.add_argument("--cfg", "-c", choices=("job", "hydra", "all"))
    parser.add_argument("--config-dir", "-cd")
    parser.add_argument("--config-name", "-cn", default="config")
    # Hydra's habit with --cfg; what is shown here is always resolved.
    parser.add_argument("--resolve", action="store_true")
    return parser.parse_intermixed_args(argv)


@contextmanager
def _starting_up() -> Iterator[None]:
    """Imports make objects that live for ever. Collecting them is a fifth of a refusal's time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def main(argv: list[str]) -> int:
    options = parse(argv)
    if options.version:
        from importlib.metadata import version

        print(f"stsp-hydra {version('stsp-hydra')}")
        return 0
    if options.help:
        with _starting_up():
            from stsp_hydra.cli.help import help_text

        print(help_text(options.overrides))
        return 0

    with _starting_up():
        from stsp_hydra.cli.plan import plan_command

        name, folder = options.config_name, options.config_dir
        plan = plan_command(options.overrides, options.multirun, name, folder)
    if options.cfg:
        print(plan.describe(options.cfg), end="")
        return 0
    os.environ.update(plan.master.hydra.job.env_set)
    if plan.is_sweep:
        from stsp_hydra.cli.sweep import run_sweep

        return run_sweep(plan)
    from stsp_hydra.cli.single import run_single

    return run_single(plan)

"""Hydra's composition, done once for each choice of groups.

Composing takes a tenth of a second, and Hydra's sweeper does it twice a job. Here the jobs that
share their groups share one composition, and their other overrides are applied to plain values.
"""

import copy
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, cast

from hydra import initialize_config_module
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from stsp_hydra.cli.overrides import TEXT_KEYS, Axis
from stsp_hydra.experiments.config import flatten
from stsp_hydra.experiments.validation import unknown_option
from stsp_hydra.problem.errors import InputError, SetupError

# One job's value for each key: an axis, and which of its values.
Choice = tuple[Axis, Any]


@contextmanager
def refusing() -> Iterator[None]:
    """Hydra's and OmegaConf's complaints as our own."""
    try:
        yield
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        text = str(error) or str(error.__cause__)
        if isinstance(error, MissingConfigException) and "launcher/submitit" in text:
            raise SetupError(
                'the submitit launchers need the slurm extra: pip install ".[slurm]"'
            ) from error
        text = re.split(r"\n+(?:Config search path|\s+full_key)", text)[0].replace("\t", "  ")
        if isinstance(error.__cause__, OmegaConfBaseException) and str(error):
            text += f" ({str(error.__cause__).splitlines()[0]})"
        raise InputError(f"configuration: {text}") from error


class Composer:
    def __init__(self, name: str, folder: str | None, hydra_overrides: Sequence[str]) -> None:
        if folder and not os.path.isdir(folder):
            raise InputError(f"--config-dir {folder} is not a folder")
        GlobalHydra.instance().clear()
        initialize_config_module("stsp_hydra.conf", job_name="stsp_hydra", version_base="1.3")
        self.loader: Any = GlobalHydra.instance().config_loader()
        if folder:
            search_path = self.loader.get_search_path()
            place = [element.provider for element in search_path.get_path()].index("schema")
            search_path.append("command-line", f"file://{os.path.abspath(folder)}")
            search_path.get_path().insert(place, search_path.get_path().pop())
            self.loader = ConfigLoaderImpl(search_path)
        self._name, self._hydra_overrides = name, list(hydra_overrides)
        self._groups = set(self.loader.list_groups(""))
        self._options = cache(self.loader.get_group_options)
        self._composed: dict[tuple[str, ...], tuple[DictConfig, dict[str, Any]]] = {}

    def master(self, choices: Sequence[Choice]) -> DictConfig:
        """The composition for these groups, with Hydra's own settings."""
        return self._compose(choices)[0]

    def values(self, choices: Sequence[Choice]) -> dict[str, Any]:
        """One job's configuration, resolved but not yet validated."""
        values = copy.deepcopy(self._compose(choices)[1])
        texts = set()
        for axis, value in choices:
            if axis.key not in self._groups:
                _assign(values, axis.key, copy.deepcopy(value), delete=axis.prefix == "~")
                texts |= {axis.key} & set(TEXT_KEYS)
        flat = flatten(values)
        if not any("${" in str(value) for key, value in flat.items() if key not in texts):
            return values
        for key in texts & flat.keys():
            _assign(values, key, escape(flat[key]))
        with refusing():
            return cast(dict, OmegaConf.to_container(OmegaConf.create(values), resolve=True))

    def _compose(self, choices: Sequence[Choice]) -> tuple[DictConfig, dict[str, Any]]:
        groups = tuple(self._group(*choice) for choice in choices if choice[0].key in self._groups)
        if groups not in self._composed:
            with refusing():
                overrides = [*self._hydra_overrides, *groups]
                master = self.loader.load_configuration(self._name, overrides, RunMode.RUN)
                keys = [key for key in master if key not in ("hydra", "grids")]
                values = OmegaConf.to_container(OmegaConf.masked_copy(master, keys))
            self._composed[groups] = master, cast(dict, values)
        return self._composed[groups]

    def _group(self, axis: Axis, option: Any) -> str:
        """The override for Hydra. Only presets are added; with or without `+` means the same."""
        if option not in self._options(axis.key):
            raise unknown_option(axis.key, option, self._options(axis.key))
        return f"{'+' if axis.key == 'experiment' else ''}{axis.key}={option}"


def escape(value: Any) -> Any:
    """Text, as OmegaConf must be given it to leave it alone."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def _assign(values: dict[str, Any], key: str, value: Any, delete: bool = False) -> None:
    """Unknown keys are let in, so that the schema can refuse them with the nearest known one."""
    *path, last = key.split(".")
    for depth, part in enumerate(path, start=1):
        values = values.setdefault(part, {})
        if not isinstance(values, dict):
            raise InputError(f"unknown key {key}: {'.'.join(path[:depth])} has no keys of its own")
    if delete:
        if last not in values:
            raise InputError(f"~{key} removes nothing: there is no such key")
        del values[last]
    elif isinstance(value, dict) and isinstance(values.get(last), dict):
        values[last] |= value
    else:
        values[last] = value

"""From composed values to a validated run, or to a refusal that says what to change."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from pydantic import ValidationError

from stsp_hydra.experiments.config import SCHEMAS, Method, RunConfig, Tracking, flatten
from stsp_hydra.problem.errors import InputError, nearest_name

M = TypeVar("M", bound=Method)

AUTO = "auto"
# Where pydantic's words are Python's and not the user's.
WISHES = {
    "tuple_type": "it should be a list in brackets, such as [1,2]",
    "model_type": "it has keys of its own, which are set as in tracking.enabled=false",
}


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence with the nearest known name, to append to a message; empty if none is near."""
    nearest = nearest_name(word, known)
    return f" Did you mean {nearest}?" if nearest else ""


def unknown_option(group: str, option: object, allowed: Iterable[str]) -> InputError:
    allowed = list(allowed)
    return InputError(
        f"{group}={option} is not an option.{did_you_mean(str(option), allowed)} "
        f"Allowed values: {', '.join(allowed)}."
    )


def validate(schema: type[M], values: dict[str, Any]) -> M:
    """Resolve `backend=auto`, then check every key, value and pairing."""
    values = _resolve_names(schema, values)
    try:
        config = schema.model_validate(values)
    except ValidationError as error:
        problems = _problems(error, schema, values)
    else:
        problems = [*_flags_given_for_numbers(config, values), *_bad_pairs(config)]
    if problems:
        raise InputError.listing("configuration", problems)
    return config


def _resolve_names(schema: type[Method], values: dict[str, Any]) -> dict[str, Any]:
    for group, options in SCHEMAS.items():
        if group not in schema.model_fields:
            continue
        chosen = values.get(group)
        name = chosen.get("name") if isinstance(chosen, dict) else chosen
        if group == "backend" and name == AUTO:
            name = "native" if values["formulation"]["name"] == "closure" else "highs"
            values = values | {group: values[group] | {"name": name}}
        if not isinstance(chosen, dict) or not isinstance(name, str) or name not in options:
            raise unknown_option(group, name, options)
    return values


def _bad_pairs(config: Method) -> Iterator[str]:
    backend, formulation = config.backend, config.formulation.name
    if formulation not in backend.formulations:
        able = [name for name, it in SCHEMAS["backend"].items() if formulation in it.formulations]
        yield (
            f"backend={backend.name} cannot solve formulation={formulation}. "
            f"backend={backend.name} works with formulation={' or '.join(backend.formulations)}; "
            f"formulation={formulation} works with backend={', '.join(able)}."
        )


def _flags_given_for_numbers(config: Method, values: dict[str, Any]) -> Iterator[str]:
    """Pydantic would take `true` for 1."""
    taken = flatten(config.model_dump())
    for key, value in flatten(values).items():
        if isinstance(value, bool) and type(taken.get(key)) in (int, float):
            yield f"{key} is {str(value).lower()}; it should be a number"


def _problems(error: ValidationError, schema: type[Method], values: dict[str, Any]) -> list[str]:
    problems: dict[str, str] = {}
    for item in error.errors():
        place = [str(part) for part in item["loc"]]
        if place and place[0] in SCHEMAS:
            del place[1:2]  # the option's name, which pydantic adds
        place = place[:2]  # drops list positions and the arms of unions
        key, value = ".".join(place), item["input"]
        wish = item["msg"].replace("Input should", "it should").removeprefix("Value error, ")
        wish = wish.partition(", unable to")[0]
        wish = WISHES.get(item["type"], wish)
        if item["type"] == "extra_forbidden":
            problems[key] = _unknown_key(place, schema, values)
        elif key in problems:
            problems[key] += f", or {wish.removeprefix('it should be ')}"
        elif key == "instance.path" and (value is None or item["type"] == "missing"):
            problems[key] = "instance=file needs instance.path=<your file>"
        elif isinstance(value, dict) and len(place) == 1:
            # The generators word their refusals as "instance=circle: n is ...".
            wish = re.sub(rf"^{key}=\w+: (?=[a-z])", f"{key}.", wish)
            problems[key] = wish if wish.startswith(key) else f"{key}: {wish}"
        else:
            problems[key] = f"{key} is {value!r}; {wish}"
            if item["type"] == "literal_error":
                allowed = item["ctx"]["expected"].split("'")[1::2]
                problems[key] += f".{did_you_mean(str(value), allowed)}".removesuffix(".")
    return list(problems.values())


def _unknown_key(place: list[str], schema: type[Method], values: dict[str, Any]) -> str:
    *groups, name = place
    if not groups:
        known = list(schema.model_fields)
        nested = [
            f"{group}.{name}"
            for group, options in SCHEMAS.items()
            if schema is RunConfig and any(name in it.model_fields for it in options.values())
        ]
        hint = f" Did you mean {nested[0]}?" if nested else did_you_mean(name, known)
        return f"unknown key {name}.{hint} Allowed keys: {', '.join(known)}."
    group = groups[0]
    options = SCHEMAS.get(group, {})
    chosen = values[group].get("name")
    known = [key for key in options.get(chosen, Tracking).model_fields if key != "name"]
    owners = [option for option, it in options.items() if name in it.model_fields]
    if owners:
        hint = f" It belongs to {group}={' or '.join(owners)}."
    else:
        hint = did_you_mean(name, known).replace("mean ", f"mean {group}.")
    subject = f"{group}={chosen}" if options else group
    return f"unknown key {group}.{name}.{hint} Keys of {subject}: {', '.join(known) or 'none'}."

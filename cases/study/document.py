"""A study's document: dotted keys, overrides, and validation with readable messages."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from cases.errors import InputError, capped, did_you_mean, excerpt, listing

Model = TypeVar("Model", bound=BaseModel)


def _child(parent: Any, part: str) -> Any:
    if isinstance(parent, list) and part.isdecimal() and int(part) < len(parent):
        return parent[int(part)]
    return parent.get(part) if isinstance(parent, dict) else None


def lookup(document: dict[str, Any], key: str) -> Any:
    """The value at a dotted key, or None. A number in the key counts into a list, from 0."""
    value: Any = document
    for part in key.split("."):
        value = _child(value, part)
    return value


def assign(document: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key, or with None remove it."""
    *tables, last = key.split(".")
    parent: Any = document
    for part in tables:
        if value is None and _child(parent, part) is None:
            return
        parent = parent.setdefault(part, {}) if isinstance(parent, dict) else _child(parent, part)
    if isinstance(parent, dict) and value is None:
        parent.pop(last, None)
    elif isinstance(parent, dict):
        parent[last] = value
    elif value is not None and _child(parent, last) is not None:
        parent[int(last)] = value
    else:
        raise InputError(f"{key} cannot be set, as {'.'.join(tables)} is not a table of the study.")


def leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if not isinstance(value, dict | list):
        yield key, value
        return
    for part, child in value.items() if isinstance(value, dict) else enumerate(value):
        yield from leaves(child, f"{key}.{part}" if key else str(part))


def override_pairs(overrides: Mapping[str, Any] | Sequence[str]) -> Iterator[tuple[str, Any]]:
    """Dotted keys and their values. `key=` with nothing after it gives None."""
    if isinstance(overrides, Mapping):
        for key, value in overrides.items():
            if isinstance(value, Mapping):
                yield from ((f"{key}.{inner}", each) for inner, each in override_pairs(value))
            else:
                yield str(key), None if value is None else _plain(str(key), value)
        return
    for override in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, text = (part.strip() for part in str(override).partition("="))
        if not equals or not all(key.split(".")):
            raise InputError(
                f"The override {excerpt(override)} must be table.key=value, as in solver.gap=0.005."
            )
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            value = text or None
        yield key, value.isoformat() if isinstance(value, date) else value


def _plain(key: str, value: Any) -> Any:
    """A Python value as TOML can hold it."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, list | tuple | range):
        return [_plain(key, each) for each in value]
    if isinstance(value, Mapping):
        return {str(name): _plain(key, each) for name, each in value.items()}
    if not isinstance(value, str | int | float):
        raise InputError(
            f"The override {key} cannot be a {type(value).__name__}. Give a number, text or a "
            "list, and pass DataFrames in `tables`."
        )
    return value


def validate(
    model: type[Model], body: dict[str, Any], label: str, overridden: Collection[str] = ()
) -> Model:
    try:
        return model.model_validate(body)
    except ValidationError as error:
        problems = [_problem(model, fault, label, overridden) for fault in error.errors()]
        raise InputError(*capped(problems, label)) from None


def _problem(model: type[BaseModel], fault: Any, label: str, overridden: Collection[str]) -> str:
    key = ".".join(map(str, fault["loc"]))
    is_override = any(f"{each}.".startswith(f"{key}.") for each in overridden)
    place = f"{label} (override)" if is_override else label
    message = fault["msg"].removeprefix("Value error, ").removesuffix(".")
    if fault["type"] == "extra_forbidden":
        return f"{place}: {excerpt(key)} is not a known key.{_known_keys_hint(model, fault['loc'])}"
    if fault["type"] == "missing":
        return f"{place}: {key} is missing. Add it."
    if fault["type"] in ("model_type", "dict_type"):
        return f"{place}: {key} must be a table, headed [{key}]."
    if isinstance(fault["input"], dict):
        return f"{place}: {f'[{key}] ' if key else ''}{message}."
    hint = ""
    if fault["type"] == "literal_error":
        hint = did_you_mean(str(fault["input"]), message.split("'")[1::2])
    message = message.replace("Input should", "it should")
    return f"{place}: {key} is {excerpt(fault['input'])}: {message}.{hint}"


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _models_in(inner)


def _keys(annotation: Any) -> dict[str, Any]:
    """The keys of the table that an annotation describes, with their own annotations."""
    return {
        field.alias or name: field.annotation
        for model in _models_in(annotation)
        for name, field in model.model_fields.items()
    }


def _known_keys_hint(model: type[BaseModel], location: tuple[Any, ...]) -> str:
    *tables, name = map(str, location)
    top = beside = _keys(model)
    for part in tables:
        # A part that is no key counts into a list, or names one of several like tables.
        beside = _keys(beside[part]) if part in beside else beside
    homes = [f"under [{table}]" for table, inner in top.items() if name in _keys(inner)]
    if name in top:
        homes.append("at the top, above any [table]")
    if homes:
        return f" It belongs {homes[0]}."
    return did_you_mean(name, beside) or f" The keys there are {listing(beside, 30)}."

"""A study's document: dotted keys, overrides, and validation with readable messages."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Collection, Iterator, Mapping, Sequence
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
            yield key, tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            yield key, text or None


def _plain(key: str, value: Any) -> Any:
    """A Python value as TOML can hold it."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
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


def _known_keys(annotation: Any, prefix: str = "") -> Iterator[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            key = prefix + (field.alias or name)
            yield key
            yield from _known_keys(field.annotation, f"{key}.")
    for inner in get_args(annotation):
        yield from _known_keys(inner, prefix)


def _known_keys_hint(model: type[BaseModel], location: tuple[Any, ...]) -> str:
    *tables, name = (part for part in location if isinstance(part, str))
    known = [key.rpartition(".") for key in _known_keys(model)]
    beside = [last for table, _, last in known if table == ".".join(tables)]
    elsewhere = [table for table, _, last in known if last == name]
    if elsewhere:
        return f" It belongs {f'under [{elsewhere[0]}]' if elsewhere[0] else 'at the top'}."
    return did_you_mean(name, beside) or f" The keys there are {listing(beside, 30)}."

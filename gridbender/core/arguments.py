"""Checks the arguments of the public functions against their annotations.

`gridbender` wraps each function that it exports, so a new one is checked with no further step.
"""

from __future__ import annotations

import errno
import functools
import inspect
import math
import numbers
import os
import types
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from cases.errors import InputError, did_you_mean, excerpt

_IN_WORDS: dict[object, str] = {
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "text",
    Path: "a path",
    Mapping: "a dict",
    Sequence: "a list",
    Iterable: "a list",
    Callable: "a function",
    types.NoneType: "None",
}
_NEVER_NEGATIVE = ("workers", "seed", "gap", "time_limit_s")
_UNFIT = object()


class WrongArgument(InputError, TypeError):
    """Callers that caught Python's own error for a wrong call still catch this one."""


def checked(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, raising `InputError` for a wrong argument and taking results for folders."""
    signature = inspect.signature(function)
    kinds = {name: _kinds(each.annotation, function) for name, each in signature.parameters.items()}

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        try:
            bound = signature.bind(*args, **kwargs)
        except TypeError as error:
            unknown = [name for name in kwargs if name not in kinds]
            hint = did_you_mean(unknown[0], kinds) if unknown else ""
            raise WrongArgument(
                f"{function.__name__}: {error}.{hint} Its arguments are {', '.join(kinds)}."
            ) from None
        for name, value in bound.arguments.items():
            parameter = signature.parameters[name]
            is_variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
            if value is None and isinstance(parameter.default, bool | tuple):
                bound.arguments[name] = type(parameter.default)()
            elif not is_variadic:
                bound.arguments[name] = _accepted(function.__name__, name, value, kinds[name])
        return function(*bound.args, **bound.kwargs)

    return call


def _kinds(annotation: Any, function: Callable[..., Any]) -> tuple[Any, ...]:
    """The alternatives of an annotation. One that names a type not yet imported allows anything."""
    with suppress(NameError):
        holder = types.SimpleNamespace(__annotations__={"value": annotation})
        return _alternatives(typing.get_type_hints(holder, function.__globals__)["value"])
    return (Any,)


def _alternatives(hint: Any) -> tuple[Any, ...]:
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    return typing.get_args(hint) if is_union else (hint,)


def _accepted(function: str, name: str, value: Any, kinds: tuple[Any, ...]) -> Any:
    label = f"{function}: {name}"
    if Path in kinds and hasattr(value, "__dataclass_fields__") and type(value) not in kinds:
        value = _folder_of(value, label, inputs=name == "study")
    fitted = _fitted(value, kinds)
    if fitted is _UNFIT:
        raise WrongArgument(f"{label} must be {_in_words(kinds)}, not {_described(value)}.")
    if name in _NEVER_NEGATIVE and isinstance(fitted, int | float) and not fitted >= 0:
        raise InputError(f"{label} is {fitted}. It must be 0 or more.")
    if Path in kinds and isinstance(fitted, str | Path):
        _check_path(fitted, label)
    if name == "tables" and isinstance(fitted, Mapping):
        return {key: _stand_in(key, table, label) for key, table in fitted.items()}
    return fitted


def _check_path(path: str | Path, label: str) -> None:
    """Refuse what no file could be called. Whether one is there is for the function to say."""
    try:
        Path(path).expanduser().stat()
    except (OSError, RuntimeError) as error:
        if getattr(error, "errno", None) in (None, errno.ENAMETOOLONG, errno.ENOTDIR, errno.ELOOP):
            reason = getattr(error, "strerror", "its home folder is unknown")
            raise InputError(f"{label} is {excerpt(path)}: {reason}. Give another path.") from None


def _folder_of(result: Any, label: str, inputs: bool) -> Any:
    """As a study, a result stands for the copy of the inputs that it was solved from."""
    if "folder" not in result.__dataclass_fields__:
        return result
    if result.folder is None:
        raise InputError(
            f"{label} is a {type(result).__name__} that was not written to a folder. Run it again "
            "with out=DIR."
        )
    return result.folder / "inputs" if inputs else result.folder


def _fitted(value: Any, kinds: tuple[Any, ...]) -> Any:
    """The value as the first kind that can hold it."""
    return next(
        (each for each in (_as_kind(value, kind) for kind in kinds) if each is not _UNFIT), _UNFIT
    )


def _as_kind(value: Any, kind: Any) -> Any:
    origin, inner = typing.get_origin(kind) or kind, typing.get_args(kind)
    if origin is bool:
        is_flag = isinstance(value, numbers.Integral | np.bool_) and value in (0, 1)
        return bool(value) if is_flag else _UNFIT
    if origin in (int, float):
        return _as_number(value, whole=origin is int)
    if origin in (str, Path):
        text = os.fspath(value) if origin is Path and isinstance(value, os.PathLike) else value
        if not isinstance(text, str) or "\0" in text:
            return _UNFIT
        return Path(text) if origin is Path else text
    if origin in (Sequence, Iterable) and inner:
        # One item stands for a list of one.
        is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
        with suppress(TypeError):  # An array of no dimensions claims to be iterable.
            given = value if is_list else [value]
            items = [_fitted(item, _alternatives(inner[0])) for item in given]
            if not any(item is _UNFIT for item in items):
                return value if isinstance(value, str) else items
        return _UNFIT
    if origin is Any or origin is inspect.Parameter.empty or not isinstance(origin, type):
        return value
    if getattr(origin, "_is_protocol", False):
        methods = [name for name in vars(origin) if not name.startswith("_")]
        return value if any(hasattr(value, name) for name in methods) else _UNFIT
    return value if isinstance(value, origin) else _UNFIT


def _as_number(value: Any, whole: bool) -> Any:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return _UNFIT
    if not whole:
        with suppress(OverflowError):
            return float(value)
    elif isinstance(value, numbers.Integral) or (math.isfinite(value) and value % 1 == 0):
        return math.floor(value)
    return _UNFIT


def _stand_in(key: Any, table: Any, label: str) -> Any:
    import pandas as pd

    if not isinstance(key, str) or not all(key.split(".")):
        raise WrongArgument(f"{label} has the key {excerpt(key)}. Use names such as 'load'.")
    is_network = key.rpartition(".")[2] == "network"
    fitted = _fitted(table, (Mapping,) if is_network else (pd.DataFrame, pd.Series, Path))
    if fitted is _UNFIT:
        full_key = key if "." in key else f"data.{key}"
        raise WrongArgument(
            f"{label}[{key!r}] must be a {'pandapower net' if is_network else 'DataFrame'}, not "
            f"{_described(table)}. To name a file, pass overrides={{{full_key!r}: PATH}}."
        )
    return fitted


def _in_words(kinds: tuple[Any, ...]) -> str:
    words = []
    for kind in kinds:
        origin, inner = typing.get_origin(kind) or kind, typing.get_args(kind)
        text = _IN_WORDS.get(origin) or f"a {origin.__name__}"
        if origin in (Sequence, Iterable) and inner:
            text += f" (each item {_in_words(_alternatives(inner[0]))})"
        if not (origin is str and Path in kinds):
            words.append(text)
    return " or ".join(words)


def _described(value: Any) -> str:
    text = repr(value) if isinstance(value, str | numbers.Number | list | tuple | None) else ""
    return text if 0 < len(text) <= 60 and "\n" not in text else f"a {type(value).__name__}"

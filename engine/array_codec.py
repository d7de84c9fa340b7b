"""Dataclasses, containers and numeric arrays as checksummed bytes, with no pickle."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import math
import struct
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

# A frame is its digest, the lengths of its JSON and of its arrays, and then those two.
_LENGTHS = struct.Struct("<QQ")
_DIGEST_BYTES = 32


def encode(value: Any) -> bytes:
    """One frame. Frames can be written end to end."""
    arrays = bytearray()

    def describe(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            if item.dtype.hasobject:
                raise TypeError("An array of Python objects cannot be saved.")
            start = len(arrays)
            arrays.extend(item.tobytes())
            return {"array": [item.dtype.str, item.shape, start]}
        if isinstance(item, np.generic):
            return item.item()
        if isinstance(item, list):
            return [describe(element) for element in item]
        if isinstance(item, tuple):
            return {"tuple": describe(list(item))}
        if isinstance(item, bytes):
            return {"bytes": item.hex()}
        if isinstance(item, Mapping):
            return {"dict": [[describe(key), describe(entry)] for key, entry in item.items()]}
        if dataclasses.is_dataclass(item):
            fields = {f.name: describe(getattr(item, f.name)) for f in dataclasses.fields(item)}
            return {"record": [type(item).__name__, fields]}
        return item

    text = json.dumps(describe(value), separators=(",", ":")).encode()
    body = b"".join((_LENGTHS.pack(len(text), len(arrays)), text, arrays))
    return hashlib.sha256(body).digest() + body


def decode(content: bytes, records: Mapping[str, type]) -> Iterator[Any]:
    """The value of each frame, building only the classes in `records`. ValueError if damaged."""
    rest = memoryview(content)
    while rest:
        digest, body = rest[:_DIGEST_BYTES], rest[_DIGEST_BYTES:]
        if len(body) < _LENGTHS.size:
            raise ValueError("it ends too soon")
        text_bytes, array_bytes = _LENGTHS.unpack_from(body)
        text_end = _LENGTHS.size + text_bytes
        end = text_end + array_bytes
        if hashlib.sha256(body[:end]).digest() != digest:
            raise ValueError("its checksum is wrong")
        described = json.loads(bytes(body[_LENGTHS.size : text_end]))
        yield _rebuild(described, body[text_end:end], records)
        rest = body[end:]


def _rebuild(item: Any, arrays: memoryview, records: Mapping[str, type]) -> Any:
    def inner(element: Any) -> Any:
        return _rebuild(element, arrays, records)

    match item:
        case list():
            return [inner(element) for element in item]
        case {"array": [dtype, shape, start]}:
            return np.frombuffer(arrays, dtype, math.prod(shape), start).reshape(shape).copy()
        case {"tuple": elements}:
            return tuple(inner(elements))
        case {"bytes": digits}:
            return bytes.fromhex(digits)
        case {"dict": pairs}:
            return dict(inner(pairs))
        case {"record": [name, fields]}:
            return records[name](**{field: inner(entry) for field, entry in fields.items()})
    return item

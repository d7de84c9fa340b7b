"""Reads a JSON file, plain or packed with gzip."""

from __future__ import annotations

import gzip
import io
import json
import zlib
from collections import Counter
from pathlib import Path
from typing import Any

from cases.errors import InputError, excerpt
from cases.files import MEGABYTE, decode, read_bytes

MOST_MB = 200
_GZIP_MARK = b"\x1f\x8b"


def read_text(path: Path) -> tuple[str, list[str]]:
    """The text and its warnings. Browsers unpack a file and keep its name, so content decides."""
    data = read_bytes(path, path.name, MOST_MB)
    if data.startswith(_GZIP_MARK):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MOST_MB * MEGABYTE + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError(
                f"{path.name}: this gzip file is damaged or cut short. Fetch or pack it again."
            ) from None
        if len(data) > MOST_MB * MEGABYTE:
            raise InputError(
                f"{path.name}: unpacked, the file is over the limit of {MOST_MB} MB. Keep only the "
                "data that the study needs."
            )
    return decode(data, path.name)


def read_json(path: Path) -> tuple[Any, list[str]]:
    """The document, and warnings of how its text was read."""
    label = path.name

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record = dict(pairs)
        if len(record) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{label}: the key {excerpt(key)} appears twice. Keep one.")
        return record

    text, warnings = read_text(path)
    decoder = json.JSONDecoder(object_pairs_hook=without_repeats)
    try:
        document, end = decoder.raw_decode(text, len(text) - len(text.lstrip()))
        # Julia stops reading at the end of the document, so published files have stray braces.
        if rest := text[end:].strip():
            if rest.replace("}", "").strip():
                raise json.JSONDecodeError("Extra data", text, text.index(rest, end))
            warnings.append(f"{label}: a stray }} after the end of the document is ignored.")
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{label}: this is not valid JSON: {error}. Correct it there.") from None
    return document, warnings

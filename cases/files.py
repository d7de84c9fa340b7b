"""Finding, reading, decoding and writing files, for every reader."""

from __future__ import annotations

import codecs
import importlib.util
import os
import uuid
from pathlib import Path

from cases.errors import InputError, did_you_mean

MEGABYTE = 1_000_000
_PACKAGE_SUFFIXES = {"matpower": ".m", "pvlib": ""}
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="ignore") or chr(byte)
    for byte in range(0x80, 0x100)
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def is_packaged(source: object) -> bool:
    """Whether this is `matpower:NAME` or `pvlib:FILENAME`."""
    return isinstance(source, str) and ":" in source and source.split(":")[0] in _PACKAGE_SUFFIXES


def is_new_or_empty(folder: Path) -> bool:
    return not folder.exists() or (folder.is_dir() and not any(folder.iterdir()))


def packaged_file(source: str) -> Path:
    """The file in a package's data folder. The package is not imported, as that is slow."""
    package, name = (part.strip() for part in source.split(":", 1))
    spec = importlib.util.find_spec(package)
    if spec is None or not spec.submodule_search_locations:
        raise InputError(f"{source}: the {package} package is missing. Run: pip install {package}")
    suffix = _PACKAGE_SUFFIXES[package]
    folder = Path(spec.submodule_search_locations[0]) / "data"
    files = {path.name.removesuffix(suffix): path for path in sorted(folder.glob(f"*{suffix}"))}
    name = name.removesuffix(suffix)
    if name not in files:
        raise InputError(
            f"{source}: the {package} package has no such file.{did_you_mean(name, files)}"
        )
    return files[name]


def is_file(path: Path) -> bool:
    """Like `Path.is_file`, and also False for a name that no file could have."""
    return os.path.isfile(path)  # noqa: PTH113


def is_folder(path: Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112


def require_file(path: Path, label: str) -> Path:
    """Refuse what is missing, and pipes and devices, which could be read for ever."""
    if is_file(path):
        return path
    if is_folder(path):
        raise InputError(f"{label}: {path} is a folder. Name a file in it.")
    try:
        neighbours = [other.name for other in path.parent.iterdir() if other.name != path.name]
    except (OSError, ValueError):
        neighbours = []
    raise InputError(f"{label}: there is no file {path}.{did_you_mean(path.name, neighbours)}")


def read_bytes(path: Path, label: str, most_mb: int) -> bytes:
    require_file(path, label)
    try:
        size_mb = path.stat().st_size / MEGABYTE
        if size_mb > most_mb:
            raise InputError(
                f"{label}: the file holds {size_mb:,.0f} MB, and the limit is {most_mb:,} MB. "
                "Keep only the data that the study needs."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{label}: cannot be read ({error.strerror}). Check its permissions, and close any "
            "program that holds it open."
        ) from None


def decode(data: bytes, label: str) -> tuple[str, list[str]]:
    """The text with plain line ends, and a warning where the encoding had to be guessed."""
    warnings = []
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(
                f"{label}: this is damaged {encoding.upper()} text. Save it again as UTF-8."
            ) from None
        # Byte by byte, so that a file that is UTF-8 but for a pasted line keeps the rest.
        text = data.decode(errors="surrogateescape").translate(_WINDOWS_1252)
        warnings.append(
            f"{label} is not UTF-8, and was read as Windows-1252. If names look wrong, save it "
            "as UTF-8."
        )
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{label}: this is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), warnings


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def write_atomically(path: Path, content: str | bytes) -> None:
    """A reader sees the old file or the whole new one, whenever the writer is stopped."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)

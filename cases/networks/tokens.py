"""Splits a case file into tokens. A matrix of plain numbers is one token, which keeps it fast."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np

MOST_TOKENS = 2_000_000


class ScriptError(Exception):
    """Something in a case file that is wrong or not understood."""

    def __init__(self, reason: str, line: int | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.line = line


class Token(NamedTuple):
    """`kind` is `value`, `name`, `eof`, or the symbol itself. `spaced`: a space comes before."""

    kind: str
    value: Any
    line: int
    spaced: bool


_TOKEN = re.compile(
    r"(?P<space>[^\S\n]+|[%#][^\n]*|\.\.\.[^\n]*\n?)"
    r"|(?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)"
    r"|(?P<name>[A-Za-z_]\w*)"
    r"|(?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||[\s\S])"
)
_TEXT = re.compile(r"'(?:[^'\n]|'')*+'|\"(?:[^\"\n]|\"\")*+\"")
_PLAIN_MATRIX = re.compile(r"\[((?:[-+0-9.eE\s;,]++|[Ii]nf|NaN|[%#][^\n]*+)*+)\]")
_PLAIN_CELLS = re.compile(r"\{(?:[-+0-9.eE\s;,]++|'[^'\n]*+'|\"[^\"\n]*+\"|[%#][^\n]*+)*+\}")
_COMMENT = re.compile(r"[%#][^\n]*")
_ENDS_A_VALUE = {"value", "name", ")", "]", "}", "'", ".'"}


def tokenize(text: str) -> list[Token]:
    text = _without_block_comments(text.replace("\u2212", "-"))
    tokens: list[Token] = []
    position, line, spaced = 0, 1, False
    while position < len(text):
        follows_value = bool(tokens) and tokens[-1].kind in _ENDS_A_VALUE and not spaced
        kind, value, end = _next_token(text, position, line, follows_value)
        if kind != "space":
            tokens.append(Token(kind, value, line, spaced))
        if len(tokens) > MOST_TOKENS:
            raise ScriptError(f"more than {MOST_TOKENS:,} terms lie outside plain matrices", line)
        spaced = kind == "space"
        line += text.count("\n", position, end)
        position = end
    return [*tokens, Token("\n", "\n", line, False), Token("eof", None, line, False)]


def _next_token(text: str, position: int, line: int, follows_value: bool) -> tuple[str, Any, int]:
    first = text[position]
    if first == "[" and (match := _PLAIN_MATRIX.match(text, position)):
        matrix = _plain_matrix(match[1], line)
        if matrix is not None:
            return "value", matrix, match.end()
    if first == "{" and not follows_value and (match := _PLAIN_CELLS.match(text, position)):
        return "value", "a cell array", match.end()
    if first == '"' or (first == "'" and not follows_value):
        match = _TEXT.match(text, position)
        if match is None:
            raise ScriptError("a quotation mark is never closed", line)
        return "value", match[0][1:-1], match.end()
    match = _TOKEN.match(text, position)
    assert match is not None and match.lastgroup is not None
    if match.lastgroup == "number":
        return "value", np.array([[float(match[0].lower().replace("d", "e"))]]), match.end()
    return match[0] if match.lastgroup == "symbol" else match.lastgroup, match[0], match.end()


def _plain_matrix(body: str, first_line: int) -> np.ndarray | None:
    """None where the entries turn out to need the full parser, as in `[1 - 2]`."""
    body = _COMMENT.sub("", body)
    if "..." in body or re.search(r",[ \t]*,", body):
        return None
    rows, lines = [], []
    for line, content in enumerate(body.replace(",", " ").split("\n"), start=first_line):
        for row in content.split(";"):
            if row and not row.isspace():
                rows.append(row)
                lines.append(line)
    if not rows:
        return np.zeros((0, 0))
    try:
        return np.loadtxt(rows, ndmin=2)
    except ValueError:
        pass
    try:
        widths = [len([float(entry) for entry in row.split()]) for row in rows]
    except ValueError:
        return None
    require_equal_widths(widths, lines)
    return None


def require_equal_widths(widths: list[int], lines: list[int]) -> None:
    usual = int(np.bincount(widths).argmax())
    for width, line in zip(widths, lines, strict=True):
        if width != usual:
            raise ScriptError(f"this row has {width} values, where others have {usual}", line)


def _without_block_comments(text: str) -> str:
    if "%{" not in text:
        return text
    depth, lines = 0, []
    for line in text.split("\n"):
        depth += line.strip() == "%{"
        lines.append("%" if depth else line)
        depth -= bool(depth) and line.strip() == "%}"
    return "\n".join(lines)

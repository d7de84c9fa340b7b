"""Parses the small part of MATLAB that case files use."""

from __future__ import annotations

from typing import Any, NamedTuple

from cases.networks.tokens import ScriptError, Token, tokenize


class Node(NamedTuple):
    """A statement or an expression. What `parts` holds depends on `kind`."""

    kind: str
    parts: tuple[Any, ...]
    line: int


_PRECEDENCE = {
    operator: level
    for level, operators in enumerate(
        ["||", "&&", "|", "&", "< <= > >= == ~= !=", ":", "+ -", "* / .* ./"], start=1
    )
    for operator in operators.split()
}
_SIGNS = ("-", "+", "~", "!")
_SEPARATORS = ("\n", ";", ",")
_BLOCK_ENDS = ("end", "endif", "endfunction", "else", "elseif", "function")
_CONTROL_WORDS = ("for", "parfor", "while", "switch", "try", "do", "global", "persistent")
_DISPLAY_COMMANDS = ("clc", "format", "close", "warning", "more", "tic", "toc")


def parse(text: str) -> tuple[list[str], list[Node]]:
    """The names that the file's function returns, and its statements."""
    return _Parser(tokenize(text)).file()


class _Parser:
    def __init__(self, tokens: list[Token]) -> None:
        self.tokens = tokens
        self.position = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self, kind: str | None = None) -> Token:
        token = self.next
        if token.kind == "eof" or (kind is not None and token.kind != kind):
            raise self.unexpected()
        self.position += 1
        return token

    def unexpected(self) -> ScriptError:
        token = self.next
        names = {"eof": "end of the file", "\n": "end of the line", "value": "value"}
        return ScriptError(f"unexpected {names.get(token.kind, repr(token.value))}", token.line)

    def at_word(self, *words: str) -> bool:
        return self.next.kind == "name" and self.next.value in words

    def skip_separators(self) -> None:
        while self.next.kind in _SEPARATORS:
            self.take()

    def rest_of_statement(self) -> list[Token]:
        tokens, depth = [], 0
        while self.next.kind != "\n" and (depth or self.next.kind not in _SEPARATORS):
            tokens.append(self.take())
            depth += (tokens[-1].kind in "([") - (tokens[-1].kind in ")]")
        return tokens

    def file(self) -> tuple[list[str], list[Node]]:
        self.skip_separators()
        outputs = []
        if self.at_word("function"):
            header = self.rest_of_statement()[1:]
            kinds = [token.kind for token in header]
            returned = header[: kinds.index("=")] if "=" in kinds else []
            outputs = [token.value for token in returned if token.kind == "name"]
        statements = self.block()
        if self.at_word("end", "endfunction"):
            self.take()
            self.skip_separators()
        if self.at_word("function"):
            raise ScriptError("a second function is not understood", self.next.line)
        if self.next.kind != "eof":
            raise self.unexpected()
        return outputs, statements

    def block(self) -> list[Node]:
        statements = []
        self.skip_separators()
        while self.next.kind != "eof" and not self.at_word(*_BLOCK_ENDS):
            statements.append(self.statement())
            if self.next.kind not in _SEPARATORS:
                raise self.unexpected()
            self.skip_separators()
        return statements

    def statement(self) -> Node:
        line = self.next.line
        if self.at_word(*_CONTROL_WORDS):
            raise ScriptError(f"'{self.next.value}' is not understood", line)
        if self.at_word("if"):
            return self.conditional()
        if self.at_word(*_DISPLAY_COMMANDS) and self.tokens[self.position + 1].kind != "=":
            self.rest_of_statement()
            return Node("nothing", (), line)
        if self.at_word("clear", "clearvars"):
            return Node("clear", tuple(token.value for token in self.rest_of_statement()[1:]), line)
        target = self.expression()
        if self.next.kind != "=":
            return Node("bare", (target,), line)
        self.take()
        return Node("assign", (target, self.expression()), line)

    def conditional(self) -> Node:
        line = self.take().line
        condition, chosen = self.expression(), self.block()
        if self.at_word("elseif"):
            return Node("if", (condition, chosen, [self.conditional()]), line)
        otherwise = []
        if self.at_word("else"):
            self.take()
            otherwise = self.block()
        if not self.at_word("end", "endif"):
            raise ScriptError("this 'if' has no 'end'", line)
        self.take()
        return Node("if", (condition, chosen, otherwise), line)

    def expression(self, in_matrix: bool = False, lowest: int = 1) -> Node:
        left = self.signed(in_matrix)
        while (level := _PRECEDENCE.get(self.next.kind, 0)) >= lowest:
            # Within brackets, `1 -2` is two values and `1 - 2` is one.
            starts_value = self.next.spaced and not self.tokens[self.position + 1].spaced
            if in_matrix and self.next.kind in _SIGNS and starts_value:
                break
            operator = self.take()
            operands = [left, self.expression(in_matrix, level + 1)]
            if operator.kind == ":" and self.next.kind == ":":
                self.take()
                operands.append(self.expression(in_matrix, level + 1))
            left = Node("operation", (operator.kind, *operands), operator.line)
        return left

    def signed(self, in_matrix: bool, exponent: bool = False) -> Node:
        if self.next.kind in _SIGNS:
            sign = self.take()
            return Node("operation", (sign.kind, self.signed(in_matrix, exponent)), sign.line)
        value = self.indexed(in_matrix)
        while not exponent and self.next.kind in ("^", ".^", "'", ".'"):
            operator = self.take()
            power = [self.signed(in_matrix, exponent=True)] if "^" in operator.kind else []
            value = Node("operation", (operator.kind, value, *power), operator.line)
        return value

    def indexed(self, in_matrix: bool) -> Node:
        value = self.primary()
        while self.next.kind in (".", "(", "{") and not (in_matrix and self.next.spaced):
            opening = self.take()
            if opening.kind == ".":
                value = Node("field", (value, self.take("name").value), opening.line)
            elif opening.kind == "(":
                value = Node("index", (value, self.arguments(")")), opening.line)
            else:
                value = Node("cell", (value, self.arguments("}")), opening.line)
        return value

    def arguments(self, closing: str) -> list[Node]:
        arguments: list[Node] = []
        while self.next.kind != closing:
            if arguments:
                self.take(",")
            if self.next.kind == ":":
                arguments.append(Node("all", (), self.take().line))
            else:
                arguments.append(self.expression())
        self.take()
        return arguments

    def primary(self) -> Node:
        if self.next.kind not in ("value", "name", "(", "[", "{"):
            raise self.unexpected()
        token = self.take()
        if token.kind == "(":
            inner = self.expression()
            self.take(")")
            return inner
        if token.kind == "[":
            return Node("matrix", tuple(self.rows("]", token.line)), token.line)
        if token.kind == "{":
            return Node("cells", tuple(self.rows("}", token.line)), token.line)
        return Node(token.kind, (token.value,), token.line)

    def rows(self, closing: str, line: int) -> list[list[Node]]:
        rows: list[list[Node]] = [[]]
        while self.next.kind != closing:
            if self.next.kind in ("eof", "="):
                raise ScriptError(f"the closing {closing} is missing", line)
            if self.next.kind in ("\n", ";"):
                self.take()
                rows.append([])
                continue
            if self.next.kind == "~" and self.tokens[self.position + 1].kind in (",", "]"):
                rows[-1].append(Node("name", ("~",), self.take().line))
            else:
                rows[-1].append(self.expression(in_matrix=True))
            if self.next.kind == ",":
                self.take()
            elif not self.next.spaced and self.next.kind not in (closing, "\n", ";"):
                raise self.unexpected()
        self.take()
        return [row for row in rows if row]

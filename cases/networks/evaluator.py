"""Applies a case file's statements. It can do arithmetic on matrices, and nothing else."""

from __future__ import annotations

from typing import Any

import numpy as np

from cases.networks import matrices
from cases.networks.columns import INDEX_FUNCTIONS
from cases.networks.matrices import FUNCTIONS, Matrix, scalar
from cases.networks.parser import Node, parse
from cases.networks.tokens import ScriptError, require_equal_widths

MOST_COMPUTED_ENTRIES = 200_000_000
_ONLY_PRINT = ("disp", "display", "fprintf", "printf")
_REACH_VARIABLES = ("eval", "evalc", "evalin", "assignin", "feval", "builtin", "cellfun", "run")


def evaluate_case(text: str) -> dict[str, Any]:
    """The case's fields. One that could not be worked out holds the ScriptError that says why.

    So a label made by an unknown function does no harm, and data made from it is refused.
    """
    try:
        outputs, statements = parse(text)
        workspace = _Workspace()
        with np.errstate(all="ignore"):
            workspace.run(statements)
    except RecursionError:
        raise ScriptError("an expression is nested too deeply") from None
    variables = workspace.variables
    # Version 1 of the format returns each matrix by itself.
    case = variables.get(outputs[0] if len(outputs) == 1 else "mpc", variables)
    if isinstance(case, ScriptError):
        raise case
    return case if isinstance(case, dict) else {}


class _Workspace:
    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self.ends: list[int] = []
        self.computed_entries = 0

    def run(self, statements: list[Node]) -> bool:
        """False once the file has returned."""
        for statement in statements:
            if statement.kind == "if":
                condition, chosen, otherwise = statement.parts
                holds = self.matrix(condition)
                if not self.run(chosen if holds.size and holds.all() else otherwise):
                    return False
            elif statement.kind == "assign":
                self.assign(*statement.parts)
            elif statement.kind == "clear":
                self.clear(statement)
            elif statement.kind == "bare":
                if _called(statement.parts[0]) == "return":
                    return False
                self.command(statement.parts[0])
            if self.computed_entries > MOST_COMPUTED_ENTRIES:
                raise ScriptError("the file computes far more than a case needs", statement.line)
        return True

    def clear(self, statement: Node) -> None:
        names = statement.parts
        if not all(isinstance(name, str) and name.isidentifier() for name in names):
            raise ScriptError("this form of 'clear' is not understood", statement.line)
        for name in list(self.variables) if names in ((), ("all",)) else names:
            self.variables.pop(name, None)

    def command(self, node: Node) -> None:
        if _called(node) == "define_constants":
            for constants in INDEX_FUNCTIONS.values():
                self.variables |= {name: scalar(number) for name, number in constants.items()}
        elif _called(node) not in _ONLY_PRINT:
            self.value(node)

    def assign(self, target: Node, source: Node) -> None:
        if target.kind == "matrix":
            self.assign_several(target, source)
            return
        if _called(source) in _REACH_VARIABLES:
            self.value(source)
        place = target
        while place.kind in ("index", "cell"):
            place = place.parts[0]
        try:
            value = self.value(source) if place is target else self.changed(target, source)
        except ScriptError as error:
            value = error
        self.store(place, value)

    def assign_several(self, target: Node, source: Node) -> None:
        places = target.parts[0] if len(target.parts) == 1 else []
        function = _called(source)
        if function in INDEX_FUNCTIONS:
            numbers = list(INDEX_FUNCTIONS[function].values())
        else:
            numbers = list(self.matrix(source).ravel()) if function == "size" else []
        if not 0 < len(places) <= len(numbers):
            raise ScriptError("this assignment to several names is not understood", target.line)
        for place, number in zip(places, numbers, strict=False):
            self.store(place, scalar(number))

    def changed(self, target: Node, source: Node) -> Matrix:
        if target.kind == "cell":
            raise ScriptError("cell arrays are not understood here", target.line)
        place, arguments = target.parts
        is_new = place.kind == "name" and place.parts[0] not in self.variables
        if place.kind == "field":
            owner = self.value(place.parts[0])
            is_new = isinstance(owner, dict) and place.parts[1] not in owner
        before = np.zeros((0, 0)) if is_new else self.matrix(place)
        subscripts = self.subscripts(before, arguments)
        return self.compute(target, matrices.replace, before, subscripts, self.matrix(source))

    def store(self, place: Node, value: Any) -> None:
        names = []
        while place.kind != "name":
            if place.kind == "field":
                names.append(place.parts[1])
            elif place.kind in ("index", "cell"):
                names, value = [], ScriptError("arrays of structs are not understood", place.line)
            else:
                raise ScriptError("this assignment is not understood", place.line)
            place = place.parts[0]
        owner, name = self.variables, place.parts[0]
        for field in reversed(names):
            inner = owner.get(name, {})
            if isinstance(inner, ScriptError):
                return
            # Structs are values in MATLAB, so a change must not reach their copies.
            owner[name] = dict(inner) if isinstance(inner, dict) else {}
            self.computed_entries += 10 * len(owner[name])
            owner, name = owner[name], field
        owner[name] = value

    def value(self, node: Node) -> Any:
        function = _called(node)
        if node.kind == "value":
            return node.parts[0]
        if function is not None and function not in self.variables:
            return self.call(function, node)
        if node.kind == "name":
            return _known(self.variables[node.parts[0]])
        if node.kind == "field":
            owner, name = self.value(node.parts[0]), node.parts[1]
            if not isinstance(owner, dict) or name not in owner:
                raise ScriptError(f"the field '{name}' has not been set", node.line)
            return _known(owner[name])
        if node.kind == "index":
            whole = self.matrix(node.parts[0])
            return self.compute(node, matrices.select, whole, self.subscripts(whole, node.parts[1]))
        if node.kind == "operation":
            operands = [self.matrix(operand) for operand in node.parts[1:]]
            return self.compute(node, matrices.operate, node.parts[0], *operands)
        if node.kind == "matrix":
            return self.joined(node)
        raise ScriptError("this expression is not understood", node.line)

    def matrix(self, node: Node) -> Matrix:
        value = self.value(node)
        if not isinstance(value, np.ndarray):
            raise ScriptError("a number is needed here", node.line)
        return value

    def call(self, function: str, node: Node) -> Any:
        arguments = node.parts[1] if node.kind == "index" else []
        if function == "end" and self.ends:
            return scalar(self.ends[-1])
        if function == "struct" and not arguments:
            return {}
        if function not in FUNCTIONS:
            raise ScriptError(f"'{function}' is not a known variable or function", node.line)
        return self.compute(node, FUNCTIONS[function], *map(self.matrix, arguments))

    def subscripts(self, whole: Matrix, arguments: list[Node]) -> list[matrices.Subscript]:
        subscripts = []
        for axis, argument in enumerate(arguments):
            self.ends.append(whole.shape[axis] if len(arguments) == 2 else whole.size)
            try:
                subscripts.append(None if argument.kind == "all" else self.matrix(argument))
            finally:
                self.ends.pop()
        return subscripts

    def joined(self, node: Node) -> Matrix:
        rows = [
            self.compute(row[0], matrices.join, [self.matrix(entry) for entry in row], 1)
            for row in node.parts
        ]
        lines = [row[0].line for row, block in zip(node.parts, rows, strict=True) if block.size]
        if lines:
            require_equal_widths([block.shape[1] for block in rows if block.size], lines)
        return self.compute(node, matrices.join, rows, 0)

    def compute(self, node: Node, function: Any, *arguments: Any) -> Matrix:
        if self.computed_entries > MOST_COMPUTED_ENTRIES:
            raise ScriptError("the file computes far more than a case needs", node.line)
        try:
            result = function(*arguments)
        except ScriptError as error:
            raise ScriptError(error.reason, node.line) from None
        except IndexError:
            raise ScriptError("an index lies outside its matrix", node.line) from None
        except (ValueError, TypeError, OverflowError):
            raise ScriptError("the sizes or arguments here do not fit", node.line) from None
        self.computed_entries += result.size
        return result


def _called(node: Node) -> str | None:
    """The name in `name` or `name(...)`."""
    head = node.parts[0] if node.kind == "index" else node
    return head.parts[0] if head.kind == "name" else None


def _known(value: Any) -> Any:
    if isinstance(value, ScriptError):
        raise value
    return value

"""Decodes the matrices of a model that this package wrote, with no syntax tree.

The writer has few forms: a literal, a gate placed by `kron` between identities, a sum that adds controls or makes
a swap, and a product of those. Any other operator goes to the interpreter, which gives these the same meaning.
"""

import re
from typing import NamedTuple

import numpy as np

from qpmc_bridge.backend.qmc import Factor
from qpmc_bridge.circuit.gates import PROJECTORS, Gate
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.reading import algebra
from qpmc_bridge.qpmc.reading.algebra import Local
from qpmc_bridge.qpmc.reading.expression_parser import ExpressionParser
from qpmc_bridge.qpmc.reading.interpreter import Interpreter

_DECIMAL = r"\d{1,3}\.\d+(?:e-\d+)?"
_ENTRY = re.compile(rf"(-?{_DECIMAL})(?:\*i ([-+]) ({_DECIMAL})\*i\*i|(\*i)(\*i)?)?")
_PIECE = re.compile(r"((?:kron\()*)(ID\([1-9]\d{0,3}\)|[A-Za-z]\w*)(\)*)")
_MINUS_IDENTITY = re.compile(r"\b(?:kron\((\w+), ID\(1\)\)|(\w+)) - (ID\(\d+\)|\w+)")
_PROJECTORS = {tuple(projector.matrix.ravel().tolist()): projector for projector in PROJECTORS}


class UnusualText(Exception):
    """The text is not as the writer has it."""


class _Piece(NamedTuple):
    """What stands between two commas of nested calls of kron: one matrix, and the brackets round it."""

    opened: int
    closed: int
    width: int
    gate: Gate | None  # None for an identity
    targets: tuple[int, ...]


_Placed = tuple[Gate, tuple[int, ...]]  # a gate, and its wires


class WrittenOperators:
    """Wire 0 is the left operand of kron, as in `Local`."""

    def __init__(self, scope: Interpreter) -> None:
        self._scope = scope
        self._entries: dict[str, complex] = {}
        self._pieces: dict[str, _Piece] = {}
        self._sums: dict[tuple[Gate, ...], Gate] = {}

    def matrix(self, text: str) -> Local:
        try:
            if text.startswith("["):
                return self._literal(text)
            return self._product(text) if " * " in text else self._sum(text)
        except UnusualText:
            value = self._interpreted(text)
            if not isinstance(value, Local):
                raise
            return value

    def _interpreted(self, text: str) -> object:
        return self._scope.evaluate(ExpressionParser(Source(self._scope.source.name, text)).whole())

    def _literal(self, text: str) -> Local:
        rows = [row.split(", ") for row in text[1:-1].split("; ")]
        size = len(rows)
        if size.bit_count() != 1 or set(map(len, rows)) != {size} or not text.endswith("]"):
            raise UnusualText
        known = self._entries
        entries = [known[entry] if entry in known else self._entry(entry) for row in rows for entry in row]
        gate = _PROJECTORS.get(tuple(entries)) if size == 2 else None
        gate = gate or Gate("K", np.array(entries, complex).reshape(size, size))
        width = size.bit_length() - 1
        return Local(width, (Factor(gate, tuple(range(width))),))

    def _entry(self, text: str) -> complex:
        """`literals.number` writes a + bi as b*i - a*i*i."""
        match = _ENTRY.fullmatch(text)
        if match:
            first, sign, second, once, twice = match.groups()
            if sign:
                return complex(float(second) if sign == "-" else -float(second), float(first))
            if twice:
                return complex(-float(first))
            return complex(0, float(first)) if once else complex(float(first))
        if text.count("(") != text.count(")") or "[" in text or "]" in text:
            raise UnusualText
        value = self._entries[text] = self._scope.scalar(self._interpreted(text))
        return value

    def _product(self, text: str) -> Local:
        parts = []
        for part in text.split(" * "):
            if part.startswith("(") and part.endswith(")"):
                parts.append(self._sum(part[1:-1]))
            elif " + " in part:
                raise UnusualText
            else:
                parts.append(self._sum(part))
        if len({part.width for part in parts}) > 1:
            raise UnusualText
        return Local(parts[0].width, tuple(factor for part in reversed(parts) for factor in part.factors))

    def _sum(self, text: str) -> Local:
        if " + " not in text:
            width, placed = self._term(text)
            return Local(width, tuple([Factor(gate, wires) for gate, wires in placed]))
        if " - " in text:
            return self._many_controls(text)
        terms = [self._term(term) for term in text.split(" + ")]
        width = terms[0][0]
        for other, _ in terms:
            if other != width:
                raise UnusualText
        if len(terms) == 2:
            return Local(width, (self._one_control(terms[0][1], terms[1][1]),))
        return Local(width, (self._on_two_wires([placed for _, placed in terms]),))

    def _one_control(self, idle: list[_Placed], firing: list[_Placed]) -> Factor:
        """M0 x I + M1 x G, or the same with the projectors exchanged."""
        if len(idle) != 1 or len(firing) != 2:
            raise UnusualText
        projector, wires = idle[0]
        control, target = firing if firing[0][1] == wires else firing[::-1]
        if control[1] != wires or (projector, control[0]) not in (PROJECTORS, PROJECTORS[::-1]):
            raise UnusualText
        return Factor(*target, ((wires[0], PROJECTORS.index(control[0])),))

    def _many_controls(self, text: str) -> Local:
        """I + P x (G - I), where P is made of projectors."""
        first, _, second = text.partition(" + ")
        change = _MINUS_IDENTITY.search(second)
        if not change:
            raise UnusualText
        name = change[1] or change[2]
        gate, identity = self._piece(name), self._piece(change[3])
        width, placed = self._term(second[: change.start()] + name + second[change.end() :])
        targets = [item for item in placed if item[0] not in PROJECTORS]
        is_gate_minus_identity = identity.gate is None and identity.width == gate.width
        if (
            not is_gate_minus_identity
            or [g for g, _ in targets] != [gate.gate]
            or self._term(first) != (width, [])
        ):
            raise UnusualText
        controls = tuple((wires[0], PROJECTORS.index(g)) for g, wires in placed if g in PROJECTORS)
        return Local(width, (Factor(*targets[0], controls),))

    def _on_two_wires(self, terms: list[list[_Placed]]) -> Factor:
        """A swap is the same sum wherever its wires are, so that is added up once."""
        places = {tuple(wires for _, wires in term) for term in terms}
        wires = places.pop()
        if places or list(map(len, wires)) != [1, 1]:
            raise UnusualText
        key = tuple(gate for term in terms for gate, _ in term)
        if key not in self._sums:
            products = [np.kron(first.matrix, second.matrix) for (first, _), (second, _) in terms]
            self._sums[key] = Gate("K", np.sum(products, axis=0))
        return Factor(self._sums[key], wires[0] + wires[1])

    def _term(self, text: str) -> tuple[int, list[_Placed]]:
        """The width and the gates of nested calls of kron. It is associative, so only their order counts."""
        known = self._pieces
        wire = calls = depth = 0
        placed = []
        pieces = text.split(", ")
        for piece in pieces:
            if calls and depth < 1:
                raise UnusualText
            opened, closed, width, gate, targets = known.get(piece) or self._piece(piece)
            calls += opened
            depth += opened - closed
            if gate:
                placed.append((gate, (wire,) if width == 1 else tuple([wire + target for target in targets])))
            wire += width
        if depth or calls != len(pieces) - 1:
            raise UnusualText
        return wire, placed

    def _piece(self, text: str) -> _Piece:
        match = _PIECE.fullmatch(text)
        if not match or (match[1] and match[3]):
            raise UnusualText
        opening, name, closing = match.groups()
        value = algebra.identity(int(name[3:-1])) if name.endswith(")") else self._scope.look_up(name)
        if not isinstance(value, Local) or len(value.factors) > 1:
            raise UnusualText
        gate, targets, controls = value.factors[0] if value.factors else (None, (), ())
        if controls or (gate and not targets):
            raise UnusualText
        piece = self._pieces[text] = _Piece(opening.count("("), len(closing), value.width, gate, targets)
        return piece

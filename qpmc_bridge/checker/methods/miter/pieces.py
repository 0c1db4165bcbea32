"""The small dense tensors whose product is the miter's operator."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from qpmc_bridge.checker.thresholds import NEARLY_ZERO
from qpmc_bridge.circuit import dense
from qpmc_bridge.circuit.dag import Controls
from qpmc_bridge.circuit.gates import Matrix

BELL = np.array([[1, 0], [0, 1]], np.complex128) * math.sqrt(0.5)
ZERO = np.array([1, 0], complex)


def side_of(leg: int) -> int:
    """Wire n of the first circuit is leg n, and wire n of the second is leg ~n."""
    return int(leg < 0)


def leg_of(side: int, wire: int) -> int:
    return ~wire if side else wire


@dataclass(eq=False, slots=True)
class Piece:
    """A tensor of length 1 with an axis for each leg. As a matrix it takes the second circuit's to the first's."""

    legs: tuple[int, ...]
    tensor: Matrix

    @property
    def is_simple(self) -> bool:
        """One wire in a fixed state, or one wire of each circuit that differ by a one-qubit gate."""
        return len(self.legs) == 1 or (len(self.legs) == 2 and side_of(self.legs[0]) != side_of(self.legs[1]))

    @property
    def cost(self) -> int:
        return 0 if self.is_simple else 1 << len(self.legs)

    def table(self, first: Sequence[int]) -> tuple[Matrix, tuple[int, ...]]:
        """With a row for each value of these legs, and the other legs."""
        others = tuple([leg for leg in self.legs if leg not in first])
        order = [self.legs.index(leg) for leg in (*first, *others)]
        return self.tensor.transpose(order).reshape(1 << len(first), -1), others

    def after(self, matrix: Matrix, legs: Sequence[int], controls: Controls = ()) -> "Piece":
        if controls:
            tensor, axis = self.tensor.copy(), self.legs.index
            dense.act(
                tensor, matrix, [axis(leg) for leg in legs], [(axis(leg), value) for leg, value in controls]
            )
            return Piece(self.legs, tensor)
        table, others = self.table(legs)
        return Piece((*legs, *others), matrix.dot(table).reshape(self.tensor.shape))


def joined(pieces: Iterable[Piece]) -> Piece:
    legs: tuple[int, ...] = ()
    tensor = None
    for piece in pieces:
        legs += piece.legs
        tensor = piece.tensor if tensor is None else np.multiply.outer(tensor, piece.tensor)
    return Piece(legs, np.ones((), complex) if tensor is None else tensor)


def split(piece: Piece, touched: Iterable[int], slack: float, has_zeros: bool) -> tuple[list[Piece], float]:
    """Peels off the simple pieces that a gate on these legs may have set free, where that moves it by at most `slack`.

    Also the error, in the operator norm and relative to the piece's own.
    """
    parts, error = [], 0.0
    for leg in touched:
        if leg not in piece.legs:
            continue
        partners = [(leg, other) for other in piece.legs if side_of(other) != side_of(leg)]
        for legs in [(leg,), *partners] if has_zeros else partners:
            if len(legs) < len(piece.legs) and (found := _peeled(piece, legs, slack)):
                part, piece, moved = found
                parts.append(part)
                error += moved * (1 + moved)
                break
    return [*parts, piece], error


def _peeled(piece: Piece, legs: tuple[int, ...], slack: float) -> tuple[Piece, Piece, float] | None:
    table, others = piece.table(legs)
    gram = table.dot(table.conj().T)
    if np.vdot(gram, gram).real < 1 - NEARLY_ZERO - 4 * slack**2:
        return None
    part = gram.dot(gram[:, gram.diagonal().real.argmax()])
    part /= math.sqrt(np.vdot(part, part).real)
    rest = part.conj().dot(table)
    residual = table - part[:, None] * rest
    length = math.sqrt(np.vdot(residual, residual).real)
    if length > slack:
        return None
    rows = [leg for leg in piece.legs if side_of(leg) == 0]
    if length < NEARLY_ZERO:  # the norm of a matrix of length 1 is at least one over the root of its rank
        moved = length * 2 ** (min(len(rows), len(piece.legs) - len(rows)) / 2)
    else:
        lost = Piece((*legs, *others), residual.reshape(piece.tensor.shape))
        moved = float(np.linalg.norm(lost.table(rows)[0], 2) / np.linalg.norm(piece.table(rows)[0], 2))
    rest /= math.sqrt(np.vdot(rest, rest).real)
    return Piece(legs, part.reshape([2] * len(legs))), Piece(others, rest.reshape([2] * len(others))), moved

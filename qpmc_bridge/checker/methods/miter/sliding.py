"""Traces a difference of one-qubit gates back to where it began.

A wrong Pauli gate passes through Clifford gates and spreads to other wires, so the fronts meet far from it. Slid back
through a circuit, the difference is narrowest at the fault. This only words a message.
"""

import math

import numpy as np

from qpmc_bridge.checker.algebra.blocks import kron
from qpmc_bridge.checker.methods.miter.circuits import Step
from qpmc_bridge.checker.methods.miter.fronts import Fronts
from qpmc_bridge.checker.thresholds import ROUGHLY_ALIKE
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import Place

_ONE = np.eye(2, dtype=complex)


def origin(fronts: Fronts) -> tuple[list[Place], list[Place]] | None:
    """For fronts that have met. None unless they differ by a Pauli gate, in some basis, on each of some wires."""
    differences: tuple[dict[int, Matrix], dict[int, Matrix]] = {}, {}
    for piece in dict.fromkeys(fronts.first.pieces.values()):
        other = fronts.second.pieces[piece.legs[0]]
        if not piece.is_simple or not other.is_simple:
            return None
        if len(piece.legs) == 2 and set(other.legs) == set(piece.legs):
            x, y = sorted(piece.legs, reverse=True)
            before, after = (math.sqrt(2) * each.table([x])[0] for each in (piece, other))
            if abs(np.vdot(after, before)) < ROUGHLY_ALIKE:
                differences[0][x], differences[1][y] = before @ after.conj().T, after.conj().T @ before
    if not differences[0]:
        return None
    first, second = (_narrowest(fronts, difference) for difference in differences)
    return first, second


def _narrowest(fronts: Fronts, difference: dict[int, Matrix]) -> list[Place]:
    circuits = fronts.circuits
    taken = {
        step for leg, position in fronts.first.position.items() for step in circuits.lines[leg][:position]
    }
    passed = [(len(difference), circuits.last[leg]) for leg in difference if leg in circuits.last]
    for step in reversed(circuits.steps):
        if step not in taken or difference.keys().isdisjoint(step.legs):
            continue
        width = len(difference)
        slid = _slid(step, [difference.pop(leg, _ONE) for leg in step.legs])
        if slid is None:
            passed.append((width, step))
            break
        difference |= {
            leg: gate
            for leg, gate in zip(step.legs, slid, strict=True)
            if abs(gate.trace()) < 2 - ROUGHLY_ALIKE
        }
        passed.append((min(width, len(difference)), step))
    least = min((width for width, _ in passed), default=0)
    return [place for width, step in passed if width == least for place in step.block.places]


def _slid(step: Step, gates: list[Matrix]) -> list[Matrix] | None:
    """The one-qubit gates before the step that do what these do after it, if there are any."""
    if len(gates) > 2:
        return None
    matrix = step.block.matrix
    before = matrix.conj().T @ (kron(*gates) if len(gates) == 2 else gates[0]) @ matrix
    if len(gates) == 1:
        return [before]
    left, sizes, right = np.linalg.svd(before.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4))
    return (
        None
        if sizes[1] > ROUGHLY_ALIKE
        else [math.sqrt(2) * part.reshape(2, 2) for part in (left[:, 0], right[0])]
    )

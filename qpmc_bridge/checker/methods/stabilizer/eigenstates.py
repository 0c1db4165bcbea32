"""An input with given values of some commuting Pauli operators."""

from collections.abc import Sequence

import numpy as np

from qpmc_bridge.checker.algebra import pauli, witness
from qpmc_bridge.checker.algebra.pauli import Pauli, ones
from qpmc_bridge.circuit.labels import Ket

_CHARACTERS = {(0, 0): "01", (0, 1): "01", (1, 0): "+-", (1, 1): "rl"}
_MOST_ENTANGLED = 8  # qubits of a state that is written out


def input_for(stabilizers: Sequence[Pauli], signs: int, width: int) -> Ket | None:
    """The input that goes with references in which stabilizer n has the sign of bit n. None if it is too entangled.

    A Bell pair turns an operator on one half into its transpose on the other, which negates each Y.
    """
    wanted = [(x, z, (signs >> at ^ (x & z).bit_count()) & 1) for at, (x, z, _) in enumerate(stabilizers)]
    bases: dict[int, set[tuple[int, int]]] = {}
    for x, z, _ in wanted:
        for at in ones(x | z):
            bases.setdefault(at, set()).add((x >> at & 1, z >> at & 1))
    if all(len(each) == 1 for each in bases.values()):
        values = _solved([(x | z) << 1 | sign for x, z, sign in wanted])
        return {
            "".join(_CHARACTERS[min(bases.get(at, {(0, 0)}))][values >> at & 1] for at in range(width)): 1
        }
    if len(bases) > _MOST_ENTANGLED:
        return None
    support = sorted(bases)
    size = 1 << len(support)
    projector = np.eye(size, dtype=complex)
    for x, z, sign in wanted:
        local = (
            sum((mask >> qubit & 1) << at for at, qubit in enumerate(reversed(support))) for mask in (x, z)
        )
        projector = (
            projector + (-1) ** sign * pauli.matrix_of(pauli.hermitian(*local), size) @ projector
        ) / 2
    ket = witness.rounded(projector[:, projector.diagonal().real.argmax()])
    spread = (dict(zip(support, label, strict=True)) for label in ket)
    return {
        "".join(label.get(at, "0") for at in range(width)): a
        for label, a in zip(spread, ket.values(), strict=True)
    }


def _solved(rows: list[int]) -> int:
    """Bits that make independent affine forms 0."""
    by_top: dict[int, int] = {}
    for row in rows:
        while row.bit_length() in by_top:
            row ^= by_top[row.bit_length()]
        by_top[row.bit_length()] = row
    values = 1
    for top, row in sorted(by_top.items()):
        values |= ((row & values).bit_count() & 1) << top - 1
    return values >> 1

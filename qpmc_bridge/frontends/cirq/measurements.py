"""Measurements, and channels that record which of their operators acted."""

from collections.abc import Sequence

import cirq
import numpy as np
from numpy.typing import NDArray

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.circuit.dag import Channel, Node
from qpmc_bridge.circuit.expressions import Updates, Variable
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.frontends.cirq.matrices import weights


def measure(
    builder: Builder,
    gate: cirq.MeasurementGate,
    qubits: Sequence[int],
    bits: Sequence[Variable],
    place: Place,
) -> None:
    """A confusion matrix changes the record alone, and acts before the invert mask does."""
    flips = [bool(flip) for flip in gate.invert_mask] + [False] * (len(bits) - len(gate.invert_mask))
    confused = [bits[at] for indices in gate.confusion_map for at in indices]
    if len(set(confused)) < len(confused):
        cause = "the confusion map names a qubit twice, and Cirq's simulators disagree on what that means"
        raise BridgeError(f"{cause}; give one matrix for those qubits", place)
    for qubit, bit, flip in zip(qubits, bits, flips, strict=True):
        builder.measure(qubit, bit, place, flip)
    for indices, given in gate.confusion_map.items():
        size, matrix = 1 << len(indices), np.asarray(given, float)
        if matrix.shape != (size, size):
            raise BridgeError(f"the confusion matrix for {indices} must be {size} by {size}", place)
        # The records are inverted already, so the matrix is too.
        order = np.arange(size) ^ sum(flips[at] << shift for shift, at in enumerate(reversed(indices)))
        builder.extend(_confusion(builder, matrix[np.ix_(order, order)], [bits[at] for at in indices], place))


def _confusion(
    builder: Builder, rows: NDArray[np.float64], bits: list[Variable], place: Place, true: int = 0
) -> list[Node]:
    """Halves the rows on one bit after another, until the row of the true result is left."""
    if len(rows) == 1:
        values = sorted(np.flatnonzero(rows[0]), key=lambda value: value != true)  # the first way is no fault
        kraus = weights(rows[0, values].tolist() or [0], "the rows of a confusion matrix", place)
        return [Channel(kraus, (), place, tuple(written(bits, int(value)) for value in values))]
    zero, one = (
        _confusion(builder, half, bits, place, 2 * true + bit) for bit, half in enumerate(np.split(rows, 2))
    )
    with builder.capture(place) as nodes:
        builder.branch(bits[1 - len(rows).bit_length()], one, zero, place)
    return nodes


def written(bits: Sequence[Variable], value: int) -> Updates:
    """The updates that put a value into bits, the highest first."""
    return tuple((bit, ex.const(value >> len(bits) - 1 - at & 1)) for at, bit in enumerate(bits))

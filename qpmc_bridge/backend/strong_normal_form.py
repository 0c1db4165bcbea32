"""Strong Normal Form: wires keep their order between unitaries, and the first h are the ones measured.

Generalised swaps do the routing. Each is held as the wires that it brings to the front, in order, and is
undone afterwards, so the basis stays the circuit's own.
"""

from dataclasses import dataclass
from typing import NamedTuple

from qpmc_bridge.backend.normal_form import Layer, NormalForm, Separator
from qpmc_bridge.circuit.dag import Circuit, Measurement
from qpmc_bridge.circuit.expressions import Variable
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import Place

GeneralisedSwap = tuple[int, ...]


class Stacked(NamedTuple):
    """A gate on the next wires from the front: one control for each polarity, then its targets."""

    gate: Gate
    polarities: tuple[int, ...]
    place: Place


class StrongUnitary(NamedTuple):
    """swap^-1 (gates[0] x gates[1] x ... x I) swap."""

    swap: GeneralisedSwap
    gates: tuple[Stacked, ...]


class Record(NamedTuple):
    """What becomes of the result of measuring one of the first h wires."""

    bit: Variable | None
    flip: bool
    place: Place


class Segment(NamedTuple):
    """The paper's <k, [U1, ..., Un], h>. `swap` brings the h measured wires to the front."""

    k: int
    unitaries: tuple[StrongUnitary, ...]
    swap: GeneralisedSwap
    records: tuple[Record, ...]

    @property
    def h(self) -> int:
        return len(self.records)


@dataclass(frozen=True)
class StrongNormalForm:
    """A circuit of the paper's class is a single Segment."""

    circuit: Circuit
    steps: tuple[Segment | Separator, ...]


def strong_normal_form(form: NormalForm) -> StrongNormalForm:
    steps: list[Segment | Separator] = []
    unitaries: list[StrongUnitary] = []
    measured: dict[int, Record] = {}

    def close_segment() -> None:
        if unitaries or measured:
            k = len(form.circuit.qubits)
            steps.append(Segment(k, tuple(unitaries), tuple(measured), tuple(measured.values())))
            unitaries.clear()
            measured.clear()

    for step in form.steps:
        if isinstance(step, Layer):
            if measured:
                close_segment()
            unitaries.append(_routed(step))
        elif isinstance(step, Measurement):
            if step.qubit in measured:
                close_segment()
            measured[step.qubit] = Record(step.bit, step.flip, step.place)
        else:
            close_segment()
            steps.append(step)
    close_segment()
    return StrongNormalForm(form.circuit, tuple(steps))


def _routed(layer: Layer) -> StrongUnitary:
    front: GeneralisedSwap = ()
    stack: tuple[Stacked, ...] = ()
    for gate, targets, controls, place in layer.gates:
        polarities: tuple[int, ...] = ()
        for qubit, polarity in controls:
            front += (qubit,)
            polarities += (polarity,)
        front += targets
        stack += (Stacked(gate, polarities, place),)
    return StrongUnitary(front, stack)

"""A claim in a Qiskit circuit is a labelled barrier, which survives `transpile` and QPY with its qubits in order."""

from collections.abc import Sequence
from typing import Any

from qiskit.circuit import Barrier, QuantumCircuit, Qubit

from qpmc_bridge.circuit.claims import Label
from qpmc_bridge.errors import BridgeError
from qpmc_bridge.frontends.qiskit import wires

# QPY writes a broken file for a label of 65,536 bytes, so a long one is spread over several barriers.
_LONGEST = 16_000  # characters
_UNFINISHED = "claim, continued below: "


def qubits_of(circuit: QuantumCircuit) -> dict[Any, str]:
    return dict(zip(circuit.qubits, wires.qubit_names(circuit), strict=True))


def is_qubit(circuit: QuantumCircuit, item: object) -> bool:
    if isinstance(item, Qubit) and item not in circuit.qubits:
        raise BridgeError(f"{item} is no qubit of this circuit")
    return isinstance(item, Qubit)


def append(circuit: QuantumCircuit, qubits: Sequence[Qubit], label: Label) -> None:
    text = str(label)
    *early, last = (text[at : at + _LONGEST] for at in range(0, len(text), _LONGEST))
    for piece in [*(_UNFINISHED + piece for piece in early), last]:
        circuit.append(Barrier(len(qubits), label=piece), qubits)


class Labels:
    """Puts the pieces of a long label together again."""

    def __init__(self) -> None:
        self._pieces: dict[tuple[int, ...], str] = {}

    def of(self, operation: Any, qubits: tuple[int, ...]) -> Label | None:
        """None if it is no claim, and also for all but the last barrier of a long one."""
        if not isinstance(operation, Barrier) or not operation.label:
            return None
        text = self._pieces.pop(qubits, "") + operation.label.removeprefix(_UNFINISHED)
        if operation.label.startswith(_UNFINISHED):
            self._pieces[qubits] = text
            return None
        return Label.read(text)

    def is_unfinished(self, qubits: tuple[int, ...]) -> bool:
        return qubits in self._pieces

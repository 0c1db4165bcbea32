"""What some of Qiskit's QPY readers drop without a trace, so that only the file's bytes can tell.

An instruction is saved as a header, the name of its class, and its label. The header has the sizes of that
name and label, the numbers of parameters, qubits and bits, a condition's kind, size and value, the number of
controls, and their state.
"""

import functools
import io
import re

from qiskit import qpy
from qiskit.circuit import CircuitInstruction, Gate, QuantumCircuit
from qiskit.circuit.library import MCPhaseGate, StatePreparation

from qpmc_bridge.errors import BridgeError, Place

_FIRST_READ_IN_RUST = 13  # older files go to Qiskit's reader in Python, as all did at first
_C_IF = re.compile(rb"\0[^\0].{4}\0\0..\0\0..\x01.[^\0].{8}\0\0.{6}(?!IfElseOp|WhileLoopOp)[^\0-\x1f]", re.S)
_MANY_CONTROLS = re.compile(rb"(\0\0..)(.{4})(MC(?:XGate|XGrayCode|XRecursive|PhaseGate|U1Gate))", re.S)
_INVERTED_PREPARATION = re.compile(rb"StatePreparation[^\0]{0,200} Dg")
_DECOMPOSE = "decompose it and write it again with qiskit.qpy.dump"


def require_none(data: bytes, version: int, written_by: int, place: Place) -> None:
    """`written_by` is the major version of the Qiskit that wrote the file."""
    recent = version >= _FIRST_READ_IN_RUST
    if recent and written_by < 2 and _C_IF.search(data):
        raise BridgeError(
            f"the circuit uses Qiskit 1's c_if, which Qiskit 2 can misread in QPY version {version}; "
            "use if_test instead, or write it again with qiskit.qpy.dump(..., version=12)",
            place,
        )
    if _INVERTED_PREPARATION.search(data) and not (recent and _keeps_labels()):
        raise BridgeError(f"QPY does not keep all of an inverted 'state_preparation'; {_DECOMPOSE}", place)
    for count, state, kind in _MANY_CONTROLS.findall(data):
        if int.from_bytes(state).bit_count() < int.from_bytes(count) and not (
            recent and _keeps_open_controls()
        ):
            raise BridgeError(
                f"QPY does not keep all of an {kind.decode()} with open controls; {_DECOMPOSE}", place
            )


@functools.cache
def _keeps_labels() -> bool:
    """Only its label tells that a preparation is inverted."""
    return bool(_restored(StatePreparation("1", label="kept")).label == "kept")


@functools.cache
def _keeps_open_controls() -> bool:
    return bool(_restored(MCPhaseGate(1, 3, ctrl_state=2)).operation.ctrl_state == 2)


def _restored(gate: Gate) -> CircuitInstruction:
    circuit, file = QuantumCircuit(gate.num_qubits), io.BytesIO()
    circuit.append(gate, circuit.qubits)
    qpy.dump(circuit, file)
    return qpy.load(io.BytesIO(file.getvalue()))[0].data[0]

"""QPY files. Qiskit reads them, once the headers show that it can and should."""

import io
import struct

from qiskit import __version__, qpy
from qiskit.circuit import (
    AnnotatedOperation,
    ControlFlowOp,
    ControlledGate,
    ForLoopOp,
    Operation,
    Parameter,
    ParameterExpression,
    QuantumCircuit,
)
from qiskit.circuit.library.data_preparation import StatePreparation, UniformSuperpositionGate

from qpmc_bridge import limits
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.frontends.failures import guarded
from qpmc_bridge.frontends.qiskit import kinds, qpy_losses

_FILE_HEADER = struct.Struct("!6s4BQ")  # the mark, the QPY version, the Qiskit version, how many circuits
_CIRCUIT_HEADER = struct.Struct("!HcHII")  # ends in the numbers of qubits and clbits
_FIRST_CHECKED = 10  # the file header was shorter before
_FIRST_WITH_OFFSETS = 16
# QPY calls these classes with the gate's `params` alone. That fails, or makes the gate with default options.
_LOSE_OPTIONS = ("qiskit.circuit.library.arithmetic", "qiskit.circuit.library.boolean_logic")
_AGAIN = "write it again with qiskit.qpy.dump"


def load(data: bytes, place: Place) -> QuantumCircuit:
    if not data.startswith(b"QISKIT"):
        raise BridgeError("this is not a QPY file; write one with qiskit.qpy.dump", place)
    advice = f"it is damaged, or holds a gate that QPY cannot restore; decompose such gates and {_AGAIN}"
    with guarded(place, "Qiskit cannot read this QPY file", advice):
        _, version, major, minor, patch, count = _FILE_HEADER.unpack_from(data)
        if version > qpy.QPY_VERSION:
            raise BridgeError(
                f"the file has QPY version {version}, from Qiskit {major}.{minor}.{patch}, but Qiskit "
                f"{__version__} reads only up to {qpy.QPY_VERSION}; upgrade Qiskit, "
                f"or {_AGAIN}(..., version={qpy.QPY_VERSION})",
                place,
            )
        if count != 1:
            raise BridgeError(f"the file holds {count:,} circuits; save one circuit to a file", place)
        if version >= _FIRST_CHECKED:
            _require_small(data, version, place)
        qpy_losses.require_none(data, version, major, place)
        return qpy.load(io.BytesIO(data))[0]


def parameters(circuit: QuantumCircuit) -> list[Parameter]:
    """`circuit.parameters` as it was when saved. Once read, that lacks those of annotated operations."""
    holder = QuantumCircuit(1)  # so that the order is Qiskit's own
    for parameter in {*circuit.parameters, *_annotated_parameters(circuit)}:
        holder.rz(parameter, 0)
    return list(holder.parameters)


def _annotated_parameters(circuit: QuantumCircuit) -> set[Parameter]:
    found: set[Parameter] = set()
    for instruction in circuit.data:
        if instruction.is_standard_gate():
            continue
        operation = instruction.operation
        if isinstance(operation, AnnotatedOperation):
            found.update(*(p.parameters for p in operation.params if isinstance(p, ParameterExpression)))
        elif isinstance(operation, ControlFlowOp):
            index = [operation.params[1]] if isinstance(operation, ForLoopOp) else []
            found.update(*(_annotated_parameters(body).difference(index) for body in operation.blocks))
    return found


def as_saved(operation: Operation, label: str | None, place: Place) -> Operation:
    """QPY forgets some gates' options, and that a preparation is inverted, which only its label may tell."""
    base = operation
    while isinstance(base, AnnotatedOperation):
        base = base.base_op
    if isinstance(operation, StatePreparation) and label == "State Preparation Dg":
        return operation if operation.name.endswith("_dg") else operation.inverse()
    in_doubt = isinstance(base, StatePreparation) and (base is not operation or (label or "").endswith(" Dg"))
    if in_doubt or _loses_options(base):
        raise BridgeError(f"QPY does not keep all of '{base.name}'; decompose it and {_AGAIN}", place)
    return operation


def _loses_options(operation: Operation) -> bool:
    if kinds.is_v_chain(operation) or isinstance(operation, UniformSuperpositionGate):
        return True
    if isinstance(operation, AnnotatedOperation):
        return _loses_options(operation.base_op)
    if isinstance(operation, ControlledGate):
        return _loses_options(operation.base_gate)
    return kinds.comes_from(operation, *_LOSE_OPTIONS)


def _require_small(data: bytes, version: int, place: Place) -> None:
    """Qiskit makes every bit that the header announces, so one damaged byte could fill the memory."""
    start = _FILE_HEADER.size + 2  # past the kinds of expression and of program
    if version >= _FIRST_WITH_OFFSETS:
        (start,) = struct.unpack_from("!Q", data, start)
    *_, qubits, clbits = _CIRCUIT_HEADER.unpack_from(data, start)
    limits.require("qubits", qubits, f"the circuit has {qubits:,} qubits", place)
    limits.require("bits", clbits, f"the circuit has {clbits:,} bits", place)

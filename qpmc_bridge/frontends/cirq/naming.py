"""The name under which an operation is counted, and gets the errors of an Aer model."""

from typing import Any

import cirq

from qpmc_bridge.circuit.transcript import Operation
from qpmc_bridge.errors import Place
from qpmc_bridge.frontends import naming
from qpmc_bridge.frontends.cirq import matrices
from qpmc_bridge.frontends.cirq.context import Context

_IN_QISKIT: dict[type, str] = {
    cirq.GlobalPhaseGate: "global_phase",
    cirq.MatrixGate: "unitary",
    cirq.ResetChannel: "reset",
    cirq.WaitGate: "delay",
}


def broadcast(operation: cirq.Operation) -> list[cirq.Operation]:
    """One operation for each qubit, if it is the same on each of several. Otherwise nothing."""
    gate: Any = operation.gate
    if type(gate) is cirq.ParallelGate:
        return [gate.sub_gate.on(qubit) for qubit in operation.qubits]
    if type(gate) is cirq.IdentityGate and len(operation.qubits) > 1:
        return [cirq.I(qubit) for qubit in operation.qubits]
    if type(gate) is cirq.WaitGate and len(operation.qubits) > 1:
        return [cirq.WaitGate(gate.duration).on(qubit) for qubit in operation.qubits]
    return []


def all_written(operation: cirq.Operation, context: Context) -> list[Operation]:
    """What an operation would leave in the transcript, without translating it. It may have quantum controls."""
    operation = operation.untagged
    if type(operation.gate) is cirq.ControlledGate:
        operation = operation.gate.on(*operation.qubits)
    if isinstance(operation, cirq.ControlledOperation):
        controls = [context.qubits[qubit] for qubit in operation.controls]
        added = matrices.control_terms(operation.control_values, controls)
        terms = tuple(outer + inner for outer in context.terms for inner in added)
        return all_written(operation.sub_operation, context._replace(terms=terms))
    if isinstance(operation.gate, cirq.MeasurementGate):
        return [Operation("measure", (context.qubits[qubit],), context.place) for qubit in operation.qubits]
    if parts := broadcast(operation):
        return [found for part in parts for found in all_written(part, context)]
    return [written(operation, context, context.place)]


def written(operation: cirq.Operation, context: Context, place: Place) -> Operation:
    """An operation that has no controls but those of its context, and is no subcircuit."""
    if cirq.is_parameterized(operation):
        operation = context.scope.resolved(operation, place)
    name = _name(operation.gate or operation, context.inverted, place)
    controls = dict(control for term in context.terms for control in term)
    name = naming.controlled(name, [*controls.values()]) if len(context.terms) == 1 else "ControlledGate"
    qubits = (*controls, *[context.qubits[qubit] for qubit in operation.qubits])
    if type(operation.gate) is cirq.WaitGate:
        return Operation(name, qubits, place, (float(operation.gate.duration.total_picos()), "ps"))
    return Operation(name, qubits, place)


def _name(subject: Any, inverted: bool, place: Place) -> str:
    if inverted and isinstance(subject, cirq.EigenGate):
        subject, inverted = subject**-1, False
    simple = matrices.tabled(subject, place)
    if simple and simple.gate.name.islower():  # the others have no counterpart in Qiskit
        base = "p" if simple.controls and simple.gate.name in ("t", "tdg") else simple.gate.name
        return naming.of_table(base, [1] * simple.controls)
    if type(subject) in _IN_QISKIT:
        return _IN_QISKIT[type(subject)]
    name = type(subject).__name__.lstrip("_")
    return naming.inverse(name) if inverted else name

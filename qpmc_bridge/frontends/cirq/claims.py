"""A claim in a Cirq circuit is a tagged identity. It is virtual, so Cirq's noise models pass over its moment."""

from collections.abc import Sequence
from typing import Any

import cirq

from qpmc_bridge.circuit.claims import Label
from qpmc_bridge.errors import BridgeError


def qubits_of(circuit: cirq.AbstractCircuit) -> dict[Any, str]:
    return {qubit: str(qubit) for qubit in sorted(circuit.all_qubits())}


def is_qubit(_circuit: cirq.AbstractCircuit, item: object) -> bool:
    return isinstance(item, cirq.Qid)


def append(circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid], label: Label) -> None:
    if not isinstance(circuit, cirq.Circuit):
        raise BridgeError("a frozen circuit cannot take a claim; make the claim before you freeze it")
    circuit.append(cirq.Moment(cirq.identity_each(*qubits).with_tags(str(label), cirq.VirtualTag())))


def label_of(operation: cirq.Operation) -> Label | None:
    """A transformer may leave the tag on some other gate, which must not be skipped."""
    if not operation.tags or not isinstance(operation.gate, cirq.IdentityGate):
        return None
    return next(filter(None, map(Label.read, operation.tags)), None)

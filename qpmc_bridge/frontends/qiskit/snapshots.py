"""Copies a circuit so that no pass can reach the copy, and tells whether two circuits are the very same."""

import contextlib
import io
import pickle
from collections.abc import Sequence
from types import FunctionType
from typing import Any

import numpy as np
from qiskit.circuit import (
    CASE_DEFAULT,
    AnnotatedOperation,
    Barrier,
    CircuitInstruction,
    ControlFlowOp,
    Delay,
    Gate,
    Instruction,
    Measure,
    QuantumCircuit,
    Reset,
)
from qiskit.circuit.library import UnitaryGate
from qiskit.converters import dag_to_circuit
from qiskit.dagcircuit import DAGCircuit

from qpmc_bridge.circuit import gates
from qpmc_bridge.circuit.dag import Dag
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.frontends import formats, parameters

_PLAIN = (Measure, Reset, Barrier, Delay, UnitaryGate)


def _is_plain(step: CircuitInstruction) -> bool:
    """Whether Qiskit's own copy of it shares nothing."""
    return step.is_standard_gate() or getattr(step.operation, "base_class", None) in _PLAIN


def has_other_gates(circuit: QuantumCircuit) -> bool:
    """Whether a gate in it, at any depth, may have attributes or a definition."""
    return any(
        any(map(has_other_gates, step.operation.blocks)) if step.is_control_flow() else not _is_plain(step)
        for step in circuit.data[:]
    )


def for_comparing(dag: DAGCircuit) -> QuantumCircuit:
    """A gate that is compared builds its definition and keeps it, which would hide a later change of its angles."""
    copy = dag_to_circuit(dag)  # which still shares the gates inside a body or an annotated operation
    shares = any(
        any(map(has_other_gates, step.operation.blocks))
        if step.is_control_flow()
        else isinstance(step.operation, AnnotatedOperation)
        for step in copy.data[:]
        if not step.is_standard_gate()
    )
    return detached(copy) if shares else copy


def detached(copy: QuantumCircuit) -> QuantumCircuit:
    """Qiskit's copy of a gate, even a deep one, shares its attributes, such as the operator of an evolution.

    This one still shares classes, functions and whatever cannot be pickled.
    """
    if all(map(_is_plain, copy.data[:])):
        return copy
    shared: list[object] = []

    def kept(number: int) -> object:
        return shared[number]

    class Writer(pickle.Pickler):
        def persistent_id(self, each: object) -> int | None:
            if not (isinstance(each, type | FunctionType) or each is CASE_DEFAULT):
                return None
            shared.append(each)  # pickle finds no local class, and would copy the singleton
            return len(shared) - 1

        def reducer_override(self, each: object) -> Any:
            try:
                return each.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
            except Exception:  # a gate may hold anything, such as an open file
                shared.append(each)
                return kept, (len(shared) - 1,)

    class Reader(pickle.Unpickler):
        def persistent_load(self, number: Any) -> object:
            return kept(number)

    with contextlib.suppress(Exception):
        Writer(written := io.BytesIO()).dump(copy)
        return Reader(io.BytesIO(written.getvalue())).load()
    return copy


def meaning(circuit: QuantumCircuit, given: object) -> object:
    """What it is read as now, in plain values that nothing shares. None if it cannot be read."""
    for values in (parameters.RandomValues(0, given), parameters.Symbols(given)):
        with contextlib.suppress(BridgeError):
            return _plainly(formats.to_circuit(formats.open_source(circuit), values))
    return None


def _plainly(part: object) -> object:
    match part:
        case Dag():
            return _plainly(part.nodes)
        case gates.Gate():
            return part.matrix.tobytes(), _plainly(part.symbolic)
        case np.ndarray():
            return part.tobytes()
        case Place():
            return None
        case tuple():
            return list(map(_plainly, part))
    return repr(part)


def is_same(first: QuantumCircuit, second: QuantumCircuit) -> bool:
    """Qiskit's own comparison of circuits would overlook a small change of an angle or a matrix.

    Its comparison of instructions even overlooks any change in the body of a loop or a branch.
    """
    return bool(
        len(first.data) == len(second.data)
        and (first.qubits, first.clbits, first.cregs) == (second.qubits, second.clbits, second.cregs)
        and all(map(_is_same_step, first.data[:], second.data[:]))
    )


def _is_same_step(first: CircuitInstruction, second: CircuitInstruction) -> bool:
    if first.is_standard_gate() or (first.name, first.qubits) != (second.name, second.qubits):
        return bool(first == second)
    a, b = first.operation, second.operation
    if isinstance(a, UnitaryGate) and isinstance(b, UnitaryGate):
        return np.array_equal(a.params[0], b.params[0])
    bodies = _bodies(a), _bodies(b)
    if len(bodies[0]) != len(bodies[1]) or not all(map(is_same, *bodies)):
        return False
    try:
        return bool(first == second) and np.array_equal(_own_matrix(a), _own_matrix(b))
    except Exception:  # it builds the gates' definitions, which a pass may never need
        return False


def _own_matrix(operation: object) -> Any:
    """Qiskit compares a gate's definition, but a user's gate may have only a matrix."""
    is_foreign = isinstance(operation, Gate) and not type(operation).__module__.startswith("qiskit.")
    return np.asarray(operation) if is_foreign and hasattr(operation, "__array__") else None


def _bodies(operation: object) -> Sequence[QuantumCircuit]:
    """The circuits that it holds, and does not build from its parameters."""
    if isinstance(operation, ControlFlowOp):
        return list(operation.blocks)
    if isinstance(operation, Instruction) and type(operation) in (Gate, Instruction):
        return [] if operation.definition is None else [operation.definition]
    return []

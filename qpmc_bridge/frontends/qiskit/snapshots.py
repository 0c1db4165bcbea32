"""Copies a circuit so that no pass can reach the copy, and tells whether two circuits are the very same."""

import contextlib
import io
import pickle
from collections.abc import Sequence
from types import FunctionType
from typing import Any

import numpy as np
from qiskit.circuit import CASE_DEFAULT, CircuitInstruction, ControlFlowOp, Gate, Instruction, QuantumCircuit
from qiskit.circuit.library import UnitaryGate

_PLAIN = ("measure", "reset", "barrier", "delay", "unitary")  # of which Qiskit's own copy shares nothing


def detached(copy: QuantumCircuit) -> QuantumCircuit:
    """Qiskit's copy of a gate, even a deep one, shares its attributes, such as the operator of an evolution."""
    if all(step.is_standard_gate() or step.name in _PLAIN for step in copy.data[:]):
        return copy
    code: list[object] = []  # kept by reference: pickle finds no local class, and would copy the singleton

    class Writer(pickle.Pickler):
        def persistent_id(self, each: object) -> int | None:
            if not (isinstance(each, type | FunctionType) or each is CASE_DEFAULT):
                return None
            code.append(each)
            return len(code) - 1

    class Reader(pickle.Unpickler):
        def persistent_load(self, number: Any) -> object:
            return code[number]

    with contextlib.suppress(Exception):  # a gate may hold anything, such as an open file
        Writer(written := io.BytesIO()).dump(copy)
        return Reader(io.BytesIO(written.getvalue())).load()
    return copy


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

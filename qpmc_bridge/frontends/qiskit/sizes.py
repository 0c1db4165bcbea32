"""How far an operation expands, counted without expanding it."""

from collections.abc import Hashable

from qiskit.circuit import (
    AnnotatedOperation,
    CircuitInstruction,
    ControlFlowOp,
    ForLoopOp,
    Operation,
    Parameter,
    QuantumCircuit,
)
from qiskit.circuit.library import QFTGate

from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.errors import Place
from qpmc_bridge.frontends.qiskit import kinds

SHORT = 100  # a loop or a power of at most this many operations in all is written out
_LEAVES = ("qiskit.circuit.library", "qiskit_aer.")


class Sizes:
    """Library gates count as one, since their size follows from data that is already in memory."""

    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._known: dict[Hashable, tuple[int, Operation]] = {}  # holds each operation, so ids stay unique

    def instruction(self, instruction: CircuitInstruction, place: Place) -> int:
        return 1 if instruction.is_standard_gate() else self._operation(instruction.operation, place)

    def unrolls(self, loop: ForLoopOp, place: Place) -> bool:
        return _unrolls(loop, self._circuit(loop.blocks[0], place))

    def _circuit(self, circuit: QuantumCircuit, place: Place) -> int:
        with self._builder.nested(place):
            return max(sum(self.instruction(instruction, place) for instruction in circuit.data), 1)

    def _operation(self, operation: Operation, place: Place) -> int:
        if isinstance(operation, ControlFlowOp):
            size = sum(self._circuit(body, place) for body in operation.blocks)
            unrolled = isinstance(operation, ForLoopOp) and _unrolls(operation, size)
            return size * rounds(operation) if unrolled else size
        if isinstance(operation, AnnotatedOperation):
            return self._operation(operation.base_op, place)
        if kinds.is_base_with_controls(operation):
            return self._operation(operation.base_gate, place)
        if isinstance(operation, QFTGate):
            return int(operation.num_qubits**2 // 2)
        if kinds.is_matrix(operation) or kinds.comes_from(operation, *_LEAVES):
            return 1
        key = _recipe(operation)
        if key not in self._known:
            body = getattr(operation, "definition", None)
            self._known[key] = 1 if body is None else self._circuit(body, place), operation
        return self._known[key][0]


def rounds(loop: ForLoopOp) -> int:
    values = loop.params[0]
    if isinstance(values, range):  # len() overflows on a long one
        return max(-((values.start - values.stop) // values.step), 0)
    return len(values)


def _unrolls(loop: ForLoopOp, body_size: int) -> bool:
    values, index, _ = loop.params
    needs_values = isinstance(index, Parameter) or (index is not None and not isinstance(values, range))
    return needs_values or rounds(loop) * body_size <= SHORT


def _recipe(operation: Operation) -> Hashable:
    """Equal for operations of one shape, also where each call in a definition makes a new object."""
    state = getattr(operation, "__dict__", None)
    if state is None:
        return id(operation)
    if code := state.get("_bytecode"):  # read from OpenQASM 2, where angles do not change a gate's shape
        return id(code[0])
    return type(operation), *map(_identity, state.values())


def _identity(value: object) -> object:
    if isinstance(value, list):
        return tuple(map(_identity, value))
    return value if isinstance(value, int | float | str) else (type(value), id(value))

"""Gate calls: broadcast, definitions, modifiers, and angles that are known only at run time."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.circuit import dense, gates, modifiers, symbolic
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.angles import Angle, Real, not_symbolic
from qpmc_bridge.circuit.dag import Assignment, Branch, Controls, Dag, Loop, Node, Unitary
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.circuit.transcript import Operation
from qpmc_bridge.errors import Place
from qpmc_bridge.frontends.qasm.classical.evaluator import Evaluator, Scope
from qpmc_bridge.frontends.qasm.classical.memory import Reference
from qpmc_bridge.frontends.qasm.classical.values import FLOAT, INTEGER, QUBIT, Value
from qpmc_bridge.frontends.qasm.dialects.tables import LibraryGate
from qpmc_bridge.frontends.qasm.gates import naming
from qpmc_bridge.frontends.qasm.gates.definitions import Definition, Definitions, completed
from qpmc_bridge.frontends.qasm.parsing.syntax import Op, Statement
from qpmc_bridge.frontends.qasm.run_time import cases
from qpmc_bridge.frontends.qasm.run_time.cases import RunTimeValue, UndefinedError

_FEW_COPIES = 16  # a higher whole power is one matrix, if it is narrow enough
_WIDEST_MATRIX = 6
_MOST_COPIES = 10_000  # gates that a whole power is written out to before it becomes a loop
_LONGEST_PERIOD = 10  # as a power of two


class GateCalls:
    def __init__(
        self, evaluator: Evaluator, definitions: Definitions, run: Callable[[Definition, Scope], None]
    ) -> None:
        self.evaluator, self.definitions, self.run = evaluator, definitions, run
        self.flow, self.builder = evaluator.flow, evaluator.builder
        self._warned: set[str] = set()

    @property
    def place(self) -> Place:
        return self.flow.call_site or self.flow.place

    def simple(self, statement: Statement) -> Unitary | None:
        """The node of the usual call, a gate of the table on single qubits. None if it is anything else."""
        arguments, operands, changes = statement.terms
        gate = self.definitions.gates.get(statement.name)
        if changes or type(gate) is not LibraryGate or len(operands) != gate.qubits:
            return None
        if len(gate.steps) != 1 or gate.warning or self.builder.transcript:
            return None
        qubits = self.evaluator.single_qubits(operands)
        angles = arguments and [self.evaluator.arithmetic(term) for term in arguments]
        if qubits is None or len(angles) != gate.parameters or None in angles:
            return None
        name, count, convert, _ = gate.steps[0]
        if angles or convert:
            angles = [float(angle) for angle in (convert(*angles) if convert else angles)]
            if not math.isfinite(sum(angles)):
                return None
        controls = tuple([(qubit, 1) for qubit in qubits[:count]]) if count else ()
        place = self.flow.call_site or statement.place
        return Unitary(gates.standard(name, *angles), qubits[count:], controls, place)

    def apply(self, statement: Statement) -> None:
        name, (arguments, operands, terms) = statement.name, statement.terms
        gate = self.definitions.gate(name)
        arguments = completed(gate, arguments)
        pattern, powers = self._modifiers(terms)
        if isinstance(gate, LibraryGate):
            if gate.any_controls:
                pattern += [1] * (len(operands) - len(pattern) - gate.qubits)
            if gate.warning and name not in self._warned:
                self._warned.add(name)
                self.flow.warn(gate.warning)
        wanted = gate.qubits + len(pattern)
        if not gate.qubits:  # a phase may name the qubits that it does nothing to
            wanted = max(wanted, len(operands))
        counts = (gate.parameters, len(arguments), "parameter"), (wanted, len(operands), "qubit")
        self.definitions.require_counts(name, *counts)
        angles = [self.evaluator.real(term) for term in arguments]
        refs = [self.evaluator.qubits(term) for term in operands]
        sizes = {ref.shape[0] for ref in refs if ref.shape}
        if len(sizes) > 1:
            listed = " and ".join(map(str, sorted(sizes)))
            raise self.flow.error(f"'{name}' is given registers of sizes {listed}; make the sizes equal")
        width = sizes.pop() if sizes else 1
        self.flow.expect(width * gate.size)
        self.flow.steps += max(width - 1, 0)
        certain = not any(isinstance(ref.items, RunTimeValue) for ref in refs)

        def each(registers: Sequence[Sequence[int]]) -> None:
            for at in range(width):
                qubits = [items[at if ref.shape else 0] for ref, items in zip(refs, registers, strict=True)]
                if not certain and len(set(qubits)) < len(qubits):
                    raise UndefinedError("a qubit is used twice in one operation")
                self.builder.require_distinct(qubits, self.flow.place)
                controls = tuple(zip(qubits, pattern, strict=False))
                if self.builder.transcript:
                    known_as = naming.of_call(name, gate, pattern, powers)
                    with self.builder.operation(Operation(known_as, tuple(qubits), self.place)):
                        self._modified(name, gate, angles, qubits[len(pattern) :], controls, powers)
                else:
                    self._modified(name, gate, angles, qubits[len(pattern) :], controls, powers)

        self.flow.select(cases.combine(lambda *registers: registers, *(ref.items for ref in refs)), each)

    def _modifiers(self, terms: Sequence[Op]) -> tuple[list[int], list[Any]]:
        """The value on which each control fires, and the exponents from the innermost out.

        A power of a controlled gate is the controlled power, so the two kinds can be taken apart.
        """
        pattern: list[int] = []
        powers: list[Any] = []
        for op, (argument,), _ in terms:
            if op == "inv":
                powers.insert(0, ex.const(-1))
            elif op == "pow":
                value = self.evaluator.value(argument)
                whole = value.type.kind in ("int", "uint", "bit", "bits", "bool")
                if value.warning:
                    self.flow.warn(value.warning)
                powers.insert(0, value.data if whole else self.evaluator.operators.real(value))
            else:
                pattern += [int(op == "ctrl")] * (1 if argument is None else self.evaluator.size(argument))
            if len(powers) > 1 and all(isinstance(p, Expr) and p.op == "const" for p in powers[:2]):
                powers[:2] = [ex.multiply(*powers[:2])]
        return pattern, powers

    def _modified(
        self,
        name: str,
        gate: LibraryGate | Definition,
        angles: list[Any],
        qubits: list[int],
        controls: Controls,
        powers: list[Any],
    ) -> None:
        if not controls and not powers:
            self._expand(gate, angles, qubits)
            return
        if isinstance(gate, LibraryGate) and _is_rotation(gate):
            while powers and isinstance(powers[0], Expr):
                if powers[0].variables and isinstance(angles[0], RunTimeValue):
                    break
                factor = self.evaluator.operators.real(Value(INTEGER, powers[0]))
                angles, powers = [angles[0] * factor], powers[1:]
        nodes = self.flow.capture(lambda: self._expand(gate, angles, qubits))
        for exponent in powers:
            nodes = self.flow.capture(functools.partial(self._power, name, nodes, exponent))
        self.flow.add(_controlled(nodes, controls))

    def _expand(self, gate: LibraryGate | Definition, angles: list[Any], qubits: list[int]) -> None:
        if isinstance(gate, LibraryGate):
            for name, count, convert, positions in gate.steps:
                used = qubits[: gate.qubits] if positions is None else [qubits[at] for at in positions]
                controls = tuple((qubit, 1) for qubit in used[:count])
                self._standard(name, convert(*angles) if convert else angles, used[count:], controls)
            return
        if not gate.statement.bodies:
            cause = f"gate '{gate.statement.name}' is opaque, so its matrix is unknown; define it with 'gate'"
            raise self.flow.error(cause)
        labels, wires = gate.statement.terms
        scope: Scope = {label: Value(FLOAT, angle) for label, angle in zip(labels, angles, strict=True)}
        scope |= {wire: Reference(QUBIT, (), (qubit,)) for wire, qubit in zip(wires, qubits, strict=True)}
        outer, self.flow.call_site = self.flow.call_site, self.place
        try:
            self.run(gate, scope)
        finally:
            self.flow.call_site = outer

    def _standard(self, name: str, angles: Sequence[Any], targets: list[int], controls: Controls) -> None:
        def add(known: Sequence[Real]) -> None:
            if not all(isinstance(angle, Angle) or math.isfinite(angle) for angle in known):
                raise UndefinedError("an angle is not a finite number")
            self.builder.standard(name, known, targets, self.place, controls)

        unknown = [angle for angle in angles if isinstance(angle, RunTimeValue)]
        if not unknown or not all(angle.affine for angle in unknown):
            self.flow.select(cases.combine(lambda *known: known, *angles), add)
        elif name in symbolic.GENERATORS:
            offset, weights = angles[0].affine
            if offset:
                add([offset])
            for key, weight in weights.items():
                for test, worth in self.flow.digits(key) if weight else ():
                    self.flow.branch(test, functools.partial(add, [weight * cases.defined(float, worth)]))
        else:
            for factor, angle in symbolic.rotations(name, angles):
                if isinstance(angle, Angle) or angle != 0:
                    self._standard(factor, [angle], [] if factor == "gphase" else targets, controls)

    def _power(self, name: str, nodes: list[Node], exponent: Any) -> None:
        if not isinstance(exponent, Expr):
            self.flow.select(exponent, functools.partial(self._known_power, name, nodes))
        elif exponent.op == "const":
            self._known_power(name, nodes, exponent.low)
        else:
            for test, worth in self.flow.digits(exponent):
                self.flow.branch(test, functools.partial(self._known_power, name, nodes, worth))

    def _known_power(self, name: str, nodes: list[Node], exponent: Real) -> None:
        run = [node for node in nodes if isinstance(node, Unitary)]
        is_matrix = len(run) == len(nodes)
        if isinstance(exponent, Angle) and not is_matrix:
            raise not_symbolic("a power of a gate with run-time angles")
        if isinstance(exponent, Angle) or exponent != cases.defined(int, exponent):
            if not is_matrix:
                raise self.flow.error(f"a fractional power of '{name}' needs constant parameters; use 'if'")
            self.builder.extend(modifiers.power(run, exponent, name, self.place))
            return
        count, size = abs(int(exponent)), sum(1 for _ in Dag(tuple(nodes)).walk())
        self.flow.steps += size
        self.flow.expect(0)
        is_matrix = is_matrix and not modifiers.is_symbolic(run)
        if count > _FEW_COPIES and is_matrix and len(dense.support(run)) <= _WIDEST_MATRIX:
            count = _without_periods(run, count)
            if count > _FEW_COPIES:
                # Rounding grows with the power. The slack lets in every bit of a 32-bit exponent.
                limits.require("rounds", count >> 2, f"this power of '{name}' is too high", self.flow.place)
                self.builder.extend(modifiers.power(run, math.copysign(count, exponent), name, self.place))
                return
        nodes = _inverse(nodes) if exponent < 0 else nodes
        if count == 1:
            self.flow.add(nodes)
        elif count * size > _MOST_COPIES:
            self.builder.repeat(min(count, 2**64), nodes, self.place)
        elif nodes:
            self.builder.extend(nodes * count)


def _is_rotation(gate: LibraryGate) -> bool:
    """Whether a whole power of the gate is the gate with a multiple of its angle."""
    return len(gate.steps) == 1 and gate.steps[0].gate in symbolic.GENERATORS and gate.steps[0].angles is None


def _without_periods(run: list[Unitary], count: int) -> int:
    """A smaller power with the same matrix, so that a high power of a Clifford or T gate stays exact."""
    matrix = dense.product(run, dense.support(run))
    for doublings in range(_LONGEST_PERIOD + 1):
        if np.abs(matrix - np.eye(len(matrix))).max() < 1e-15 * 2**doublings:
            return count % (1 << doublings)
        matrix = matrix @ matrix
    return count


def _within(node: Node, change: Callable[[Sequence[Node]], list[Node]]) -> Node:
    if isinstance(node, Branch):
        then, otherwise = (Dag(tuple(change(body.nodes))) for body in (node.then, node.otherwise))
        return node._replace(then=then, otherwise=otherwise)
    return node._replace(body=Dag(tuple(change(node.body.nodes)))) if isinstance(node, Loop) else node


def _controlled(nodes: Sequence[Node], controls: Controls) -> list[Node]:
    return [
        modifiers.controlled([node], controls)[0]
        if isinstance(node, Unitary)
        else _within(node, lambda inner: _controlled(inner, controls))
        for node in nodes
    ]


def _inverse(nodes: Sequence[Node]) -> list[Node]:
    """In a gate, conditions never change, and the only assignments are those of `Builder.repeat`."""
    inverse: list[Node] = []
    for node in reversed(nodes):
        inverse += modifiers.inverse([node]) if isinstance(node, Unitary) else [_within(node, _inverse)]
        if isinstance(node, Loop):
            inverse.append(Assignment(tuple((v, ex.FALSE) for v in node.condition.variables), node.place))
    return inverse

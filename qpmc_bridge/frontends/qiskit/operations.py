"""Gates, measurements and channels as nodes."""

import abc
import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.circuit import (
    AnnotatedOperation,
    ControlledGate,
    ControlModifier,
    InverseModifier,
    Measure,
    Operation,
    ParameterExpression,
    QuantumCircuit,
    Reset,
    library,
)

from qpmc_bridge import limits
from qpmc_bridge.circuit import dense, gates, modifiers, symbolic
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.angles import Angle, Real, not_symbolic
from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.circuit.dag import Channel, Claim, Controls, Measurement, Node, Unitary
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import BridgeError, Place, located
from qpmc_bridge.frontends.qiskit import kinds, noise
from qpmc_bridge.frontends.qiskit.bindings import angle, known
from qpmc_bridge.frontends.qiskit.scope import Scope
from qpmc_bridge.frontends.qiskit.sizes import SHORT
from qpmc_bridge.frontends.qiskit.wording import without_counter


class Operations(abc.ABC):
    """Qiskit's matrices have the first qubit least significant, so their targets are given in reverse."""

    def __init__(self, builder: Builder) -> None:
        self.builder = builder
        self._matrices: dict[tuple[str, bytes], tuple[gates.Gate, ...]] = {}
        self._channels = noise.Channels("kraus")

    @abc.abstractmethod
    def body(self, circuit: QuantumCircuit, scope: Scope) -> None:
        """Adds every instruction of a circuit."""

    def standard(
        self, name: str, angles: Sequence[Real], qubits: Sequence[int], place: Place, controls: Controls = ()
    ) -> None:
        """One of Qiskit's standard gates, which the caller has told by its class."""
        if entry := kinds.IN_TABLE.get(name):
            self.builder.standard(entry[0], (*entry[1], *angles), qubits, place, controls)
        elif Angle in map(type, angles):
            self._exchange(name, angles, qubits, place, controls)
        else:
            (gate,) = self._checked(name, [kinds.STANDARD[name](*angles).to_matrix()], qubits, place)
            self.builder.unitary(gate, qubits[::-1], place, controls)

    def _exchange(
        self, name: str, angles: Sequence[Real], qubits: Sequence[int], place: Place, controls: Controls
    ) -> None:
        """The two standard gates that have angles and are not in the table, as rotations."""
        if name not in ("xx_plus_yy", "xx_minus_yy"):
            raise not_symbolic(f"'{name}'", place)
        theta, beta = angles
        sign, turned = (1, qubits[:1]) if name == "xx_plus_yy" else (-1, qubits[1:])
        self.builder.standard("rz", [beta * sign], turned, place, controls)
        self.builder.standard("rxx", [theta / 2], qubits, place, controls)
        self.builder.standard("ryy", [theta / 2 * sign], qubits, place, controls)
        self.builder.standard("rz", [beta * -sign], turned, place, controls)

    def operation(
        self, operation: Operation, qubits: list[int], clbits: list[Variable], scope: Scope, place: Place
    ) -> None:
        if isinstance(operation, Measure):
            self.builder.add(Measurement(qubits[0], clbits[0], place))
        elif isinstance(operation, Reset):
            self.builder.reset(qubits[0], place)
        elif kinds.is_base_with_controls(operation):
            self._controlled(operation, qubits, scope, place)
        elif name := kinds.STANDARD_NAMES.get(getattr(operation, "base_class", None)):
            self.standard(name, [angle(p, scope.angles, place) for p in operation.params], qubits, place)
        elif isinstance(operation, AnnotatedOperation):
            self._annotated(operation, qubits, clbits, scope, place)
        elif kinds.is_matrix(operation):
            self._matrix(operation, qubits, scope, place)
        elif kinds.is_opaque(operation, "kraus"):
            self._channel(self._checked("kraus", operation.params, qubits, place), qubits, place)
        elif kinds.is_opaque(operation, "roerror"):
            self._readout_error(operation.params, clbits, place)
        elif steps := kinds.mid_circuit_parts(operation):
            if "measure" in steps:
                self.builder.add(Measurement(qubits[0], clbits[0], place))
            if "reset" in steps:
                self.builder.reset(qubits[0], place)
        elif (error := getattr(operation, "_quantum_error", None)) is not None:
            self._channel(self._channels.kraus(error, place), qubits, place)
        else:
            if isinstance(operation, library.PauliEvolutionGate):
                time = angle(operation.time, scope.angles, place)
                parts = kinds.evolution(operation, operation.time if isinstance(time, Angle) else time, place)
            else:
                parts = kinds.definition(operation, place)
            inner = scope.enter(parts, qubits, clbits, place)._replace(in_definition=True, loop=None)
            with self.builder.nested(place):
                self.body(parts, inner)

    def select(self, cases: Sequence[tuple[Expr, list[Node]]], otherwise: list[Node], place: Place) -> None:
        """The one case whose condition holds. Halving keeps a long list from nesting deeply."""
        if len(cases) < 2:
            self.builder.branch(*(cases[0] if cases else (ex.FALSE, [])), otherwise, place)
            return
        first, second = cases[: len(cases) // 2], cases[len(cases) // 2 :]
        then = first[0][1]
        if len(first) > 1:
            with self.builder.capture(place) as then:
                self.select(first[:-1], first[-1][1], place)
        with self.builder.capture(place) as rest:
            self.select(second, otherwise, place)
        self.builder.branch(ex.any_of(*(test for test, _ in first)), then, rest, place)

    def _controlled(self, gate: ControlledGate, qubits: list[int], scope: Scope, place: Place) -> None:
        base, count = gate.base_gate, gate.num_ctrl_qubits
        controls = _controls(qubits[:count], gate.ctrl_state)
        name = None if isinstance(base, ControlledGate) else kinds.STANDARD_NAMES.get(base.base_class)
        rest = qubits[count:]
        for targets in [[qubit] for qubit in rest] if isinstance(gate, library.MCMTGate) else [rest]:
            if name is None:
                run = self._run(base, targets, [], scope, place)
                self.builder.extend(modifiers.controlled(run, controls))
                continue
            angles = [angle(p, scope.angles, place) for p in gate.params]
            if name == "u" and len(angles) == 4:  # CUGate's base gate lacks its phase
                self.builder.standard("u_phased", angles, targets, place, controls)
            else:
                self.standard(name, angles, targets, place, controls)

    def _annotated(
        self, gate: AnnotatedOperation, qubits: list[int], clbits: list[Variable], scope: Scope, place: Place
    ) -> None:
        start = len(qubits) - gate.base_op.num_qubits  # each new control goes in front
        run = self._run(gate.base_op, qubits[start:], clbits, scope, place)
        for modifier in gate.modifiers:
            if isinstance(modifier, InverseModifier):
                run = modifiers.inverse(run)
            elif isinstance(modifier, ControlModifier):
                start, end = start - modifier.num_ctrl_qubits, start
                run = modifiers.controlled(run, _controls(qubits[start:end], modifier.ctrl_state))
            else:
                exponent = angle(modifier.power, scope.angles, place)
                run = self._power(run, exponent, without_counter(gate.base_op.name), place)
        self.builder.extend(run)

    def _power(self, run: list[Unitary], exponent: Real, name: str, place: Place) -> list[Unitary]:
        if not run or isinstance(exponent, Angle) or not exponent.is_integer():
            return modifiers.power(run, exponent, name, place)
        count = abs(int(exponent))
        wide = len(run) > 1 and len(dense.support(run)) > limits.value("matrix_qubits")
        if count > 1 and count * len(run) > SHORT and not wide and not modifiers.is_symbolic(run):
            return modifiers.power(run, exponent, name, place)
        self.builder.expect(count * len(run), place)
        return (run if exponent > 0 else modifiers.inverse(run)) * count

    def _run(
        self, base: Operation, qubits: list[int], clbits: list[Variable], scope: Scope, place: Place
    ) -> list[Unitary]:
        with self.builder.capture(place) as nodes:
            if not kinds.is_idle(base):
                self.operation(base, qubits, clbits, scope, place)
        run = [node for node in nodes if isinstance(node, Unitary)]
        if not all(isinstance(node, Unitary | Claim) for node in nodes):  # as in Qiskit's inverse, claims go
            cause = f"'{base.name}' is not unitary, so it has no inverse, power or controlled form"
            raise BridgeError(f"{cause}; move its measurements, resets and noise out of it", place)
        return run

    def _matrix(self, gate: Operation, qubits: list[int], scope: Scope, place: Place) -> None:
        limits.require("matrix_qubits", len(qubits), f"this is a matrix on {len(qubits)} qubits", place)
        values = getattr(gate, "params", [])
        if type(gate) is library.HamiltonianGate and isinstance(
            time := angle(values[1], scope.angles, place), Angle
        ):
            with located(place):
                factors = symbolic.evolution("evolution", 2 * np.asarray(values[0], complex), time)
            self.builder.product(factors, qubits[::-1], place)
            return
        if any(isinstance(value, ParameterExpression) for value in values):
            gate = copy.copy(gate)
            gate.params = [
                known(p, scope.angles, "a gate's own matrix", place)
                if isinstance(p, ParameterExpression)
                else p
                for p in values
            ]
        label = gate.label if isinstance(gate, library.UnitaryGate) else None
        rows = gate.to_matrix() if hasattr(gate, "to_matrix") else np.asarray(gate)
        (checked,) = self._checked(without_counter(label or gate.name), [rows], qubits, place)
        self.builder.unitary(checked, qubits[::-1], place)

    def _channel(self, kraus: tuple[gates.Gate, ...], qubits: list[int], place: Place) -> None:
        if len(kraus) == 1:
            self.builder.unitary(kraus[0], qubits[::-1], place)
        else:
            self.builder.add(Channel(kraus, tuple(qubits[::-1]), place))

    def _checked(
        self, name: str, operators: list[Any], qubits: Sequence[int], place: Place
    ) -> tuple[gates.Gate, ...]:
        size = 1 << len(qubits)
        if not operators or any(np.shape(matrix) != (size, size) for matrix in operators):
            raise BridgeError(f"'{name}' on {len(qubits)} qubits needs {size} by {size} matrices", place)
        key = f"{name} {size}", np.asarray(operators, complex).tobytes()
        if key not in self._matrices:
            self._matrices[key] = gates.kraus(name, operators, place)
        return self._matrices[key]

    def _readout_error(self, rows: list[Any], clbits: list[Variable], place: Place) -> None:
        """Row n gives the probability of each record where the bits read n."""
        size = 1 << len(clbits)
        if np.shape(rows) != (size, size) or np.min(rows) < 0:
            raise BridgeError(f"a readout error needs {size} rows of {size} probabilities", place)
        cases: list[tuple[Expr, list[Node]]] = []
        for value, row in enumerate(rows):
            seen = np.flatnonzero(row).tolist()
            kraus = gates.kraus("readout", [[[np.sqrt(row[n])]] for n in seen], place)
            records = tuple(
                tuple((bit, ex.const(n >> at & 1)) for at, bit in enumerate(clbits)) for n in seen
            )
            cases.append((ex.equal(ex.from_bits(clbits), value), [Channel(kraus, (), place, records)]))
        self.select(cases[:-1], cases[-1][1], place)


def _controls(qubits: Sequence[int], state: int) -> Controls:
    return tuple((qubit, state >> at & 1) for at, qubit in enumerate(qubits))

"""From single operations to nodes: controls, gates, channels and decompositions."""

import abc
import itertools
from collections.abc import Sequence
from typing import Any

import cirq

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import gates, modifiers
from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.circuit.claims import Label
from qpmc_bridge.circuit.dag import Channel, Controls, Unitary, fresh_name
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.circuit.transcript import Transcript
from qpmc_bridge.errors import BridgeError, Place, listed, located
from qpmc_bridge.frontends.cirq import arithmetic, claims, conditions, matrices, measurements, naming, symbols
from qpmc_bridge.frontends.cirq.context import UNCONTROLLED, Context
from qpmc_bridge.frontends.cirq.records import Plan, Records
from qpmc_bridge.frontends.cirq.scope import Scope
from qpmc_bridge.frontends.cirq.wording import label


class Operations(abc.ABC):
    def __init__(self, name: str, plan: Plan, transcript: Transcript | None) -> None:
        self.builder = Builder(name, "big", transcript)
        self.records = Records(self.builder, plan)
        self.place = Place(name)  # of what is being translated
        self._matrices = matrices.Matrices()
        self._names: set[str] = set()
        self._free_ancillas: list[int] = []
        self._labels: dict[object, tuple[object, str]] = {}  # holding a gate keeps its id from reuse

    @abc.abstractmethod
    def subcircuit(self, call: cirq.CircuitOperation, context: Context) -> None: ...

    def declare(self, names: Sequence[str], is_input: bool = True) -> range:
        """The inputs are the circuit's own qubits, which Cirq tells apart by name and not by position."""
        fresh = (fresh_name(name, self._names) for name in names)
        return self.builder.declare_qubits(fresh, len(names), self.place, is_input, is_identity=is_input)

    def names(self, qubits: Sequence[int]) -> str:
        return listed([self.builder.qubits[qubit].name for qubit in qubits])

    def condition(self, given: cirq.Condition, scope: Scope, place: Place) -> Expr:
        return conditions.condition(
            given, lambda key, index: self.records.read(scope.read_key(key), index, place), place
        )

    def operation(self, operation: cirq.Operation, context: Context) -> None:
        claim, operation = claims.label_of(operation), operation.untagged
        if claim:
            self._claim(claim, operation, context)
        elif isinstance(operation, cirq.CircuitOperation):
            self.subcircuit(operation, context)
        elif isinstance(operation, cirq.ClassicallyControlledOperation):
            self._conditional(operation, context)
        elif isinstance(operation, cirq.ControlledOperation):
            self._controlled(operation, context)
        elif type(gate := operation.gate) is cirq.ControlledGate:
            self._controlled(gate.on(*operation.qubits), context)
        else:
            subject = operation if gate is None else gate
            qubits = tuple([context.qubits[qubit] for qubit in operation.qubits])
            place = self.place = context.place if context.is_placed else self._place(subject, qubits, context)
            if self.builder.transcript and not isinstance(
                gate, cirq.MeasurementGate
            ):  # that notes each qubit
                self._noted(operation, context._replace(place=place, decomposing=True, is_placed=True))
            elif simple := matrices.tabled(gate, place):
                self._unitary(simple.gate, qubits, context, place, simple.controls)
            else:
                self._general(operation, context._replace(place=place, decomposing=True, is_placed=True))

    def _claim(self, claim: Label, operation: cirq.Operation, context: Context) -> None:
        """It says nothing of a subcircuit that is run backwards, or on a part of a superposition."""
        if not context.inverted and context.terms == UNCONTROLLED:
            qubits = [context.qubits[qubit] for qubit in operation.qubits]
            self.builder.claim(claim, qubits, context.placed("claim"))

    def _noted(self, operation: cirq.Operation, context: Context) -> None:
        """Adds it as one operation of the transcript, or as one for each qubit."""
        if parts := naming.broadcast(operation):
            for part in parts:
                self.operation(part, context)
        else:
            with self.builder.operation(naming.written(operation, context, context.place)):
                self.operation(operation, context)

    def _place(self, subject: object, qubits: Sequence[int], context: Context) -> Place:
        key = matrices.likeness(subject) or id(subject)
        if key not in self._labels:
            self._labels[key] = subject, label(subject)
        return context.placed(f"{self._labels[key][1]}({self.names(qubits)})")

    def _conditional(self, operation: cirq.Operation, context: Context) -> None:
        controls = sorted(operation.classical_controls, key=str)  # a set, and output must not vary
        suffix = f".with_classical_controls({listed([str(given)[:40] for given in controls])})"
        with self.builder.capture(context.place) as body:
            bare = operation.without_classical_controls()
            self.operation(bare, context._replace(suffix=suffix + context.suffix))
        tests = [self.condition(given, context.scope, self.place) for given in controls]
        self.builder.branch(ex.all_of(*tests), body, [], self.place)

    def _controlled(self, operation: cirq.ControlledOperation, context: Context) -> None:
        controls = [context.qubits[qubit] for qubit in operation.controls]
        added = matrices.control_terms(operation.control_values, controls)
        self.builder.expect(len(context.terms) * len(added), context.place)
        terms = tuple(outer + inner for outer, inner in itertools.product(context.terms, added))
        values = (
            "" if operation.control_values.is_trivial else f", values={str(operation.control_values)[:40]}"
        )
        suffix = f".controlled_by({self.names(controls)}{values}){context.suffix}"
        self.operation(operation.sub_operation, context._replace(terms=terms, suffix=suffix))

    def _unitary(
        self, gate: Gate, qubits: tuple[int, ...], context: Context, place: Place, control_count: int = 0
    ) -> None:
        controls = tuple([(qubit, 1) for qubit in qubits[:control_count]])
        self._apply(gate, qubits[control_count:], controls, context, place)

    def _apply(
        self, gate: Gate, targets: tuple[int, ...], controls: Controls, context: Context, place: Place
    ) -> None:
        gate = modifiers.adjoint(gate) if context.inverted else gate
        for term in context.terms:
            self.builder.unitary(gate, targets, place, term + controls)

    def _general(self, operation: cirq.Operation, context: Context) -> None:
        """Anything but a basic gate. From here on the context holds the operation's place."""
        place = context.place
        if cirq.is_parameterized(operation):
            if context.scope.is_free(operation, place):
                self._symbolic(operation, context)
                return
            operation = context.scope.resolved(operation, place)
        gate, qubits = operation.gate, tuple(context.qubits[qubit] for qubit in operation.qubits)
        if simple := matrices.tabled(gate, place):
            self._unitary(simple.gate, qubits, context, place, simple.controls)
        elif isinstance(gate, cirq.MeasurementGate):
            _require_unmodified(context)
            key = context.scope.written_key(gate.mkey)
            with self.records.writing(key, len(qubits), place, confused=bool(gate.confusion_map)) as bits:
                measurements.measure(self.builder, gate, qubits, bits, place)
        elif type(gate) is cirq.ResetChannel or type(gate) is cirq.StatePreparationChannel:
            _require_unmodified(context)
            for qubit in qubits:
                self.builder.reset(qubit, place)
            if isinstance(gate, cirq.StatePreparationChannel):
                self.builder.unitary(matrices.preparation(gate.state, place), qubits, place)
        elif options := _options(operation, context):
            self._random(options, context)
        elif not self._by_protocol(operation, qubits, context):
            cause = "this operation has no unitary, no Kraus operators and no decomposition"
            raise BridgeError(f"{cause}; give it one, or replace it", place)

    def _symbolic(self, operation: cirq.Operation, context: Context) -> None:
        place, qubits = context.place, tuple(context.qubits[qubit] for qubit in operation.qubits)
        with located(place):
            run = symbols.run(
                operation.gate, qubits, lambda formula: context.scope.angle(formula, place), place
            )
        if run is None:
            self._decomposed(symbols.parts(operation, place), operation, context)
        else:
            self._run(run, context)

    def _by_protocol(self, operation: cirq.Operation, qubits: tuple[int, ...], context: Context) -> bool:
        subject: Any = operation if operation.gate is None else operation.gate
        place, width = context.place, len(qubits)
        if type(subject) is cirq.QuantumFourierTransformGate:
            self.builder.expect(width * width // 2, place)  # its decomposition is as large
        own_matrix, own_channel = matrices.has_own_matrix(subject), matrices.has_own_channel(subject)
        direct = (width <= matrices.SMALL and (own_matrix or own_channel)) or type(subject) is cirq.MatrixGate
        parts = None if direct else cirq.decompose_once(operation, None)
        if parts is None and width > limits.value("matrix_qubits") and arithmetic.is_plain(subject):
            self._run(arithmetic.decomposed(subject, qubits, place), context)
            return True
        ask_matrix = own_matrix and (parts is None or width <= limits.value("matrix_qubits"))
        if ask_matrix and (gate := self._matrices.unitary(subject, width, place)):
            if parts is None or not self._matching(parts, gate, operation, context):
                self._unitary(gate, qubits, context, place)
            return True
        if own_channel and parts is None and (kraus := self._matrices.kraus(subject, width, place)):
            self._channel(kraus, subject, qubits, context)
            return True
        if direct:
            parts = cirq.decompose_once(operation, None)
        if parts is not None:
            self._decomposed(parts, operation, context)
        return parts is not None

    def _decomposed(self, parts: list[cirq.Operation], whole: cirq.Operation, context: Context) -> None:
        qubits = {qubit: context.qubits[qubit] for qubit in whole.qubits}
        ancillas = []
        for qubit in (qubit for part in parts for qubit in part.qubits if qubit not in qubits):
            require_qubit(qubit, context.place)
            qubits[qubit] = (self._free_ancillas or [*self.declare(["ancilla"], is_input=False)]).pop()
            ancillas.append(qubits[qubit])
            self.builder.reset(qubits[qubit], context.place)
        with self.builder.nested(context.place):
            self.parts(parts, context._replace(qubits=qubits, suffix=""))
        self._free_ancillas += ancillas

    def parts(self, operations: Sequence[cirq.Operation], context: Context) -> None:
        """Those of a subcircuit or a decomposition."""
        indices = range(len(operations))
        for index in reversed(indices) if context.inverted else indices:
            self.operation(operations[index], context.within(index))

    def _matching(
        self, parts: list[cirq.Operation], gate: Gate, whole: cirq.Operation, context: Context
    ) -> bool:
        """Adds the decomposition if it is the gate's matrix, with the phase that Cirq lets it lose."""
        place = context.place
        with self.builder.capture(place) as nodes:
            self._decomposed(parts, whole, context._replace(terms=UNCONTROLLED, inverted=False))
        run = [node for node in nodes if isinstance(node, Unitary)]
        qubits = [context.qubits[qubit] for qubit in whole.qubits]
        if len(run) < len(nodes) or (phase := matrices.missing_phase(run, gate, qubits)) is None:
            return False
        if abs(phase) > 1e-13:
            run.append(Unitary(gates.standard("gphase", phase), (), (), place))
        self._run(run, context)
        return True

    def _run(self, run: list[Unitary], context: Context) -> None:
        for node in reversed(run) if context.inverted else run:
            self._apply(node.gate, node.targets, node.controls, context, node.place)

    def _channel(
        self, kraus: tuple[Gate, ...], subject: Any, qubits: tuple[int, ...], context: Context
    ) -> None:
        _require_unmodified(context)
        place = context.place
        if (key := cirq.measurement_key_obj(subject, None)) is None:
            self.builder.add(Channel(kraus, qubits, place))
            return
        key = context.scope.written_key(key)
        with self.records.writing(key, max(len(kraus) - 1, 1).bit_length(), place, of_channel=True) as bits:
            records = tuple(measurements.written(bits, index) for index in range(len(kraus)))
            self.builder.add(Channel(kraus, qubits, place, records))

    def _random(self, options: Sequence[tuple[float, cirq.Operation | None]], context: Context) -> None:
        """Draws one of the operations and runs it."""
        place = context.place
        _require_unmodified(context._replace(terms=UNCONTROLLED))
        choice = self.builder.variable("choice", 0, len(options))
        kraus = matrices.weights([p for p, _ in options], "the weights of a mixture", place)
        self.builder.add(
            Channel(kraus, (), place, tuple(((choice, ex.const(n)),) for n in range(len(kraus))))
        )
        for index, (_, operation) in enumerate(options):
            if operation is not None:
                with self.builder.capture(place) as body:
                    self.operation(operation, context)
                self.builder.branch(ex.equal(choice, index), body, [], place)
        self.builder.assign([(choice, 0)], place)


def _options(operation: cirq.Operation, context: Context) -> list[tuple[float, cirq.Operation | None]]:
    """A mixture as a choice of operations, where its Kraus operators would be wide matrices."""
    gate, qubits = operation.gate, operation.qubits
    if context.terms == UNCONTROLLED and len(qubits) <= matrices.SMALL:
        return []
    if type(gate) is cirq.RandomGateChannel and not cirq.is_measurement(gate.sub_gate):
        chance = float(gate.probability)
        return [(1 - chance, None), (chance, gate.sub_gate.on(*qubits))]
    if type(gate) is cirq.AsymmetricDepolarizingChannel:
        return [(p, cirq.DensePauliString(text).on(*qubits)) for text, p in gate.error_probabilities.items()]
    if context.terms != UNCONTROLLED and hasattr(gate, "_mixture_") and not cirq.has_unitary(gate):
        return [(p, cirq.MatrixGate(matrix).on(*qubits)) for p, matrix in cirq.mixture(gate, ())]
    return []


def _require_unmodified(context: Context) -> None:
    if context.inverted or context.terms != UNCONTROLLED:
        how = "inverted" if context.inverted else "controlled by qubits"
        raise BridgeError(f"only a unitary can be {how}; move this operation out", context.place)


def require_qubit(qid: cirq.Qid, place: Place) -> None:
    if qid.dimension != 2:
        cause = f"{qid} is a qudit of dimension {qid.dimension}, and a QPMC model has only qubits"
        raise BridgeError(f"{cause}; encode it in qubits", place)

"""From whole circuits to the DAG: moments, subcircuits and their loops."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import cirq

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Assignment, Circuit, Dag, Node
from qpmc_bridge.circuit.transcript import Transcript
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.frontends.cirq import naming
from qpmc_bridge.frontends.cirq.context import Context
from qpmc_bridge.frontends.cirq.noise import Noise, Step, is_call
from qpmc_bridge.frontends.cirq.operations import Operations, require_qubit
from qpmc_bridge.frontends.cirq.records import MOST_RECORDS, NO_PLAN, Plan
from qpmc_bridge.frontends.cirq.scope import Bindings, Scope
from qpmc_bridge.frontends.cirq.wording import label
from qpmc_bridge.frontends.failures import guarded
from qpmc_bridge.frontends.parameters import Parameters

_MOST_UNROLLED = 1000  # nodes; repetitions that come to more are a counted loop


def translate(
    circuit: cirq.AbstractCircuit,
    parameters: Parameters,
    name: str,
    transcript: Transcript | None,
    noise: Noise | None = None,
) -> Circuit:
    bindings = Bindings(parameters)
    translator = _Translator(name, NO_PLAN, transcript)
    with guarded(lambda: translator.place, "Cirq cannot work this out", "correct or replace the operation"):
        steps = noise.steps(circuit, Scope(bindings), name) if noise else None
        translator.run(circuit, bindings, steps)
        translator.place = Place(name)
        bindings.require_known(circuit, translator.place)
        if (plan := translator.records.plan()) != NO_PLAN:
            if transcript:
                transcript.operations.clear()
            translator = _Translator(name, plan, transcript)
            translator.run(circuit, bindings, steps)
        return translator.builder.finish([*translator.records.results(), translator.builder.alive()])


class _Translator(Operations):
    def __init__(self, name: str, plan: Plan, transcript: Transcript | None) -> None:
        super().__init__(name, plan, transcript)
        self._sizes: dict[int, tuple[cirq.FrozenCircuit, int]] = {}  # by id, as hashing one can be slow

    def run(self, circuit: cirq.AbstractCircuit, bindings: Bindings, noisy: Sequence[Step] | None) -> None:
        """`noisy` is what a noise model has made of the circuit's operations."""
        name, qubits = self.builder.name, sorted(circuit.all_qubits())
        if qudits := [qubit for qubit in qubits if qubit.dimension != 2]:
            index = circuit.next_moment_operating_on(qudits[:1]) or 0
            operation = circuit[index][qudits[0]].untagged
            require_qubit(qudits[0], Place(name, index, 0, label(operation.gate or operation), "moment"))
        indices = dict(zip(qubits, self.declare([str(qubit) for qubit in qubits]), strict=True))
        for qubit, at in indices.items():
            if isinstance(qubit, cirq.ops.CleanQubit):
                self.builder.qubits[at] = self.builder.qubits[at]._replace(is_clean=True)
        scope = Scope(bindings)
        if noisy is not None:
            self._noisy(noisy, scope, indices)
            return
        for index, moment in enumerate(circuit):
            for column, operation in enumerate(moment.operations, 1):
                self.place = Place(name, index, column, "", "moment")
                self.operation(operation, Context(scope, indices, self.place))

    def _noisy(self, steps: Sequence[Step], scope: Scope, indices: dict[cirq.Qid, int]) -> None:
        for qubit in sorted({qubit for step in steps for qubit in step.operation.qubits} - indices.keys()):
            require_qubit(qubit, self.place)  # one that only the noise acts on is no input
            (indices[qubit],) = self.declare([str(qubit)], is_input=False)
            self.builder.reset(indices[qubit], self.place._replace(operation=f"reset {qubit}"))
        columns: Counter[int] = Counter()
        for index, operation, origin in steps:
            columns[index] += 1
            context = Context(scope, indices, Place(self.builder.name, index, columns[index], "", "moment"))
            self.place = context.place
            if origin == "own":
                self.operation(operation, context)
            elif origin == "added":
                with self.builder.operation(None):
                    self.operation(operation, context)
            elif self.builder.transcript:
                if origin == "lost" or is_call(operation):
                    cause = (
                        "the noise model rewrites the circuit, so that its own operations cannot be counted"
                    )
                    raise BridgeError(f"{cause}; count those of circuit.with_noise(model)", context.place)
                self._replaced(operation, context)

    def _replaced(self, operation: cirq.Operation, context: Context) -> None:
        """An operation counts as it was written, also where a noise model runs another in its stead."""
        controls = sorted(operation.classical_controls, key=str)
        tests = [self.condition(given, context.scope, context.place) for given in controls]
        with self.builder.capture(context.place) as nodes:
            for written in naming.all_written(operation.untagged.without_classical_controls(), context):
                self.builder.idle(written)
        self.builder.branch(ex.all_of(*tests), nodes, [], context.place)

    def subcircuit(self, call: cirq.CircuitOperation, context: Context) -> None:
        qubits = {q: context.qubits[call.qubit_map.get(q, q)] for q in sorted(call.circuit.all_qubits())}
        place = self.place = context.placed(f"CircuitOperation({self.names([*qubits.values()])})")
        self.builder.require_distinct([*qubits.values()], place)
        self.builder.expect(self._size(call, place), place)
        count = context.scope.resolved(call.repetitions, place)
        if cirq.is_parameterized(call.repetitions):
            context.scope.bindings.require_whole(count, str(call.repetitions), place)
        if not (repetitions := _whole(count, place)):
            return
        inner = context._replace(qubits=qubits, place=place, inverted=context.inverted ^ (repetitions < 0))
        rounds, ids = abs(repetitions), call.repetition_ids if call.use_repetition_ids else None

        mark = self.records.mark()
        body, scope = self._round(call, ids[0] if ids else None, inner)
        each_round = self.records.since(mark)
        if call.repeat_until:
            self._until(self.condition(call.repeat_until, scope, place), body, place)
            self.records.looped(each_round, 0)
        elif each_round and (ids or rounds * max(each_round.values()) <= MOST_RECORDS):
            self.builder.expect((rounds - 1) * len(body), place)
            self.builder.repeat(1, body, place)
            for number in range(1, rounds):
                self.builder.repeat(1, self._round(call, ids[number] if ids else None, inner)[0], place)
        elif rounds == 1 or (not each_round and rounds * _count(body) <= _MOST_UNROLLED):
            self.builder.repeat(1, body, place)
            self.builder.extend(body * (rounds - 1) if body else ())
        else:
            self.builder.repeat(rounds, body, place)
            self.records.looped(each_round, rounds - 1)
        context.scope.measured.update(self.records.since(mark))
        self.place = place

    def _round(
        self, call: cirq.CircuitOperation, repetition_id: str | None, context: Context
    ) -> tuple[list[Node], Scope]:
        context = context._replace(scope=context.scope.enter(call, repetition_id))
        with self.builder.capture(context.place) as body:
            self.parts(list(call.circuit.all_operations()), context)
        return body, context.scope

    def _until(self, condition: ex.Expr, body: list[Node], place: Place) -> None:
        """The body runs once before the condition is first tested."""
        finished = self.builder.variable("finished")
        self.builder.loop(ex.negate(finished), [*body, Assignment(((finished, condition),), place)], place)
        self.builder.assign([(finished, 0)], place)

    def _size(self, operation: cirq.Operation, place: Place) -> int:
        """The least that an operation expands to, so that subcircuits which double are refused at once."""
        operation = operation.untagged.without_classical_controls().untagged
        if isinstance(operation, cirq.ControlledOperation):
            return self._size(operation.sub_operation, place)
        if not isinstance(operation, cirq.CircuitOperation) or operation.repetitions == 0:
            return 1
        circuit = operation.circuit
        if id(circuit) not in self._sizes:
            with self.builder.nested(place):
                size = sum(self._size(part, place) for part in circuit.all_operations())
            self._sizes[id(circuit)] = circuit, max(size, 1)
        ids = operation.repetition_ids if operation.use_repetition_ids else None
        return self._sizes[id(circuit)][1] * (len(ids) if ids and cirq.is_measurement(circuit) else 1)


def _count(nodes: list[Node]) -> int:
    return sum(1 for _ in Dag(tuple(nodes)).walk())


def _whole(repetitions: Any, place: Place) -> int:
    if isinstance(repetitions, float) and not (
        math.isfinite(repetitions) and math.isclose(repetitions, round(repetitions), rel_tol=1e-14)
    ):
        raise BridgeError(f"a subcircuit cannot be repeated {repetitions} times; give a whole number", place)
    return round(repetitions) if isinstance(repetitions, float) else int(repetitions)

"""A circuit under one of Cirq's noise models, as `with_noise` makes it, and which operations are the circuit's own."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import cirq

from qpmc_bridge.circuit.dag import Circuit, fresh_name
from qpmc_bridge.circuit.expressions import Variable
from qpmc_bridge.errors import BridgeError, Place, warn
from qpmc_bridge.frontends.cirq import claims
from qpmc_bridge.frontends.cirq.scope import Scope
from qpmc_bridge.frontends.failures import guarded

_FINAL_KEY = "measure all"


class Step(NamedTuple):
    """An operation is the circuit's own, or the model added it, or took it out here, or at some unknown point."""

    moment: int
    operation: cirq.Operation
    origin: Literal["own", "added", "removed", "lost"] = "own"


class Noise(NamedTuple):
    """With `measure_all` the model sees the last measurement too, so that its readout noise applies."""

    model: Any
    measure_all: bool

    def steps(self, circuit: cirq.AbstractCircuit, scope: Scope, name: str) -> list[Step]:
        """The model does not see the claims. Each comes after all the noise of the moments before it."""
        claimed = [Step(at, o) for at, moment in enumerate(circuit) for o in moment if claims.label_of(o)]
        moments = dict(enumerate(circuit))
        for at, operation, _ in claimed:
            moments[at] = moments[at].without_operations_touching(operation.qubits)
            if not moments[at]:
                del moments[at]
        resolved = [
            _resolved(moment, scope, Place(name, at, unit="moment")) for at, moment in moments.items()
        ]
        numbers = [*moments, len(circuit)]
        steps = []
        for step in self._steps(resolved, sorted(circuit.all_qubits()), name):
            while claimed and claimed[0].moment <= numbers[step.moment]:
                steps.append(claimed.pop(0))
            steps.append(step._replace(moment=numbers[step.moment]))
        return steps + claimed

    def _steps(self, moments: list[cirq.Moment], qubits: list[cirq.Qid], name: str) -> list[Step]:
        if self.measure_all and qubits:
            moments.append(cirq.Moment(cirq.measure(*qubits, key=_FINAL_KEY)))
        with guarded(Place(name), "Cirq cannot apply this noise", "correct the noise model"):
            model = cirq.NoiseModel.from_noise_model_like(self.model)
            trees = model.noisy_moments(cirq.Circuit.from_moments(*moments), qubits)
            noisy = [list(cirq.flatten_to_ops(tree)) for tree in trees]
        steps = _by_moment(moments, noisy) or list(_as_a_whole(moments, noisy))
        if model is not cirq.NO_NOISE and all(step.origin == "own" for step in steps):
            cause = "the noise model touches no operation of this circuit"
            advice = "check that the model is for the circuit's gates and qubits"
            if not any(map(cirq.is_measurement, moments)):
                advice += ", and measure if it has readout noise"
            warn(f"{cause}; {advice}", Place(name))
        return steps

    def finish(self, circuit: Circuit) -> Circuit:
        """Gives the last measurement's bits the names and the place that `Circuit.with_all_measured` would."""
        ends = circuit.terminations
        if not (self.measure_all and ends):
            return circuit
        groups = [group for group in circuit.results if group[0].name == f"{_FINAL_KEY}[0]"]
        if [len(group) for group in groups] != [len(ends)]:
            cause = "the noise model does not keep the measurement that measure_all adds"
            raise BridgeError(f"{cause}; measure in the circuit itself", Place(circuit.name))
        registers = {name: value for name, value in circuit.registers.items() if name != _FINAL_KEY}
        taken = {variable.name for variable in circuit.variables} | set(registers)
        bits: tuple[Variable, ...] = groups[0]
        for bit, end in zip(bits, ends, strict=True):
            bit.name = fresh_name(end.name, taken)
        others = [group for group in circuit.results if group[0] is not bits[0]]
        return replace(circuit, registers=registers, outputs=(*others, bits))


def _resolved(moment: cirq.Moment, scope: Scope, place: Place) -> cirq.Moment:
    """A model may go by an angle or a duration. A subcircuit's symbols wait, as Cirq's rewriting of it is lossy."""
    if not cirq.is_parameterized(moment):
        return moment
    return cirq.Moment(
        scope.resolved(operation, place)
        if cirq.is_parameterized(operation) and not is_call(operation)
        else operation
        for operation in moment
    )


def is_call(operation: cirq.Operation) -> bool:
    """Whether it is a subcircuit, under any controls."""
    operation = operation.untagged.without_classical_controls().untagged
    if isinstance(operation, cirq.ControlledOperation):
        return is_call(operation.sub_operation)
    return isinstance(operation, cirq.CircuitOperation)


# A model hands back the circuit's own operations as the same objects, at most with a tag. Equality would not do:
# the noise can equal a gate, and Cirq's equality is approximate.
def _identity(operation: cirq.Operation) -> int:
    return id(operation.untagged)


def _by_moment(moments: Sequence[cirq.Moment], noisy: Sequence[list[cirq.Operation]]) -> list[Step]:
    """For the usual model, which gives one list for each moment. Otherwise nothing."""
    if len(noisy) != len(moments):
        return []
    everywhere = {_identity(operation) for moment in moments for operation in moment}
    steps = []
    for at, (moment, operations) in enumerate(zip(moments, noisy, strict=True)):
        missing = {_identity(operation): operation for operation in moment}
        if any(key in everywhere and key not in missing for key in map(_identity, operations)):
            return []
        found = [
            Step(at, o, "added" if missing.pop(_identity(o), None) is None else "own") for o in operations
        ]
        steps += [*(Step(at, operation, "removed") for operation in missing.values()), *found]
    return steps


def _as_a_whole(moments: Sequence[cirq.Moment], noisy: Sequence[list[cirq.Operation]]) -> Iterator[Step]:
    """Noise gets the moment of the operation before it, and what the model took out comes last."""
    waiting: dict[int, list[Step]] = {}
    for at, moment in reversed(list(enumerate(moments))):
        for operation in moment:
            waiting.setdefault(_identity(operation), []).append(Step(at, operation))
    at = 0
    for operation in (operation for operations in noisy for operation in operations):
        if own := waiting.get(_identity(operation)):
            at = own.pop().moment
            yield Step(at, operation)
        else:
            yield Step(at, operation, "added")
    yield from (step._replace(origin="lost") for steps in waiting.values() for step in steps)

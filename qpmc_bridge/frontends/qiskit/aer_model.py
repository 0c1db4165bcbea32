"""The errors of an Aer `NoiseModel` round the operations of a transcript, where Aer's simulator puts them."""

import functools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qiskit.circuit.library import Initialize, PauliGate
from qiskit_aer import AerSimulator

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import gates
from qpmc_bridge.circuit.dag import Channel, Circuit, Measurement, Node, Unitary, fresh_name
from qpmc_bridge.circuit.expressions import Variable
from qpmc_bridge.circuit.transcript import Operation, Transcript
from qpmc_bridge.errors import BridgeError, Place, listed, warn
from qpmc_bridge.frontends import naming
from qpmc_bridge.frontends.qiskit import noise
from qpmc_bridge.frontends.qiskit.aer_errors import Errors

_NOISELESS = ("barrier", "kraus", "superop", "roerror", "quantum_channel")
# Aer ignores the labels of these.
_BY_NAME_ALONE = re.compile(r"measure|reset|initialize|diagonal|multiplexer|save_\w+")
_OPEN_CONTROLS = re.compile(r"(\w+)_o(\d+)")
_NOT_GATES = {"measure", "reset", "delay", "barrier"}

_Readout = tuple[tuple[gates.Gate, ...], Sequence[ex.Expr]]  # the amplitude of each way, and what it records


class AerNoise:
    """`noisy` is a rewrite for the transcript, and `finish` completes the circuit that comes of it."""

    def __init__(self, errors: Errors, circuit: Circuit, transcript: Transcript) -> None:
        self._errors, self._transcript, self._place = errors, transcript, Place(circuit.name)
        self._device = transcript.device or _device_numbers(circuit)
        taken = {variable.name for variable in circuit.variables} | set(circuit.registers)
        self._true_result = Variable(fresh_name("true result", taken))  # zero between measurements
        self._readouts: dict[int, _Readout] = {}  # by the id of an error, which `_errors` holds
        self._channels = noise.Channels("error")
        self._room = limits.value("operations")
        self._touched: set[str] = set()  # the names of the operations that got an error
        self._warned: set[str] = set()

    def noisy(self, operation: Operation, body: Sequence[Node]) -> list[Node]:
        nodes = self._noisy(operation, list(body))
        self._room -= len(nodes) - len(body)
        if self._room < 0:
            raise limits.exceeded("operations", "the noise adds too many operations", operation.place)
        return nodes

    def finish(self, circuit: Circuit) -> Circuit:
        if self._readouts:
            circuit = replace(circuit, variables=(*circuit.variables, self._true_result))
        if circuit.terminations and (self._errors.has_readout or "measure" in self._errors.names):
            layout = replace(self._transcript, operations={})
            return replace(circuit, measured_under_noise=functools.partial(_measured, self._errors, layout))
        return replace(circuit, measured_under_noise=None)

    def warn_of_unused_errors(self) -> None:
        for error in self._errors.joint():
            cause = f"the noise model's {error} is not applied, as in Aer, which takes one qubit at a time"
            warn(f"{cause}; give each qubit its own error, or append this one to the circuit", self._place)
        self._warn_if_idle()

    def _noisy(self, operation: Operation, body: list[Node]) -> list[Node]:
        name = operation.name
        if name in _NOISELESS:
            self._warn_of_unused(operation)
            return body
        is_delay = name == "delay" and len(operation.qubits) == 1
        if is_delay and operation.qubits[0] < 0:
            return body  # nothing else meets this qubit, so its noise changes nothing
        if _is_inlined(operation.original):
            self._warn_of_unused(operation)
            return [new for node in body for new in self._noisy(_part(node, operation.place), [node])]
        if (found := _OPEN_CONTROLS.fullmatch(name)) and found[1] in _native_names():
            self._warn_of_unused(operation, used=operation.label)
            return self._with_open_controls(operation._replace(name=found[1]), int(found[2]), body)

        error = self._error(operation)
        if name == "measure" and len(body) == 1 and isinstance(body[0], Measurement):
            return error + self._with_readout(operation, body[0])
        if is_delay:
            (qubit,) = self._numbers(operation)
            for relaxation in self._errors.relaxation(qubit, operation.duration, operation.place):
                error += self._channel(relaxation, operation)
        elif not error:
            self._warn_of_parts(operation, body)
        is_before = error and (name.startswith("measure_") or self._key(operation) == "measure")
        return error + body if is_before else body + error

    def _with_open_controls(self, operation: Operation, state: int, body: list[Node]) -> list[Node]:
        """Aer runs the gate with closed controls between x gates, and those get their errors too."""
        controls = operation.qubits[: -2 if operation.name.endswith("swap") else -1]
        opened = [qubit for at, qubit in enumerate(controls) if not state >> at & 1]
        flips: list[Node] = [Unitary(gates.standard("x"), (qubit,), (), operation.place) for qubit in opened]
        of_flips = [n for q in opened for n in self._error(operation._replace(name="x", qubits=(q,)))]
        own = self._error(operation)
        # The body keeps its open controls, so an error that falls between Aer's flips gets a pair of its own.
        if self._key(operation) == "measure":  # a label whose errors come first
            return [*of_flips, *flips, *own, *flips, *body, *flips, *of_flips, *flips]
        before = [*flips, *of_flips, *flips] if of_flips else []
        after = [*flips, *own, *flips] if own else []
        return before + body + after + of_flips

    def _numbers(self, operation: Operation) -> tuple[int, ...]:
        numbers = (operation.is_added and self._transcript.final_device) or self._device
        return tuple([~qubit if qubit < 0 else numbers[qubit] for qubit in operation.qubits])

    def _key(self, operation: Operation) -> str:
        """What Aer looks the error up under. A label stands in for the name; a gate that Aer lacks has both."""
        name, label = operation.name, operation.label
        if name == "pauli" and isinstance(operation.original, PauliGate):
            key = str(operation.original.params[0])
        elif not label:
            return name
        elif not _BY_NAME_ALONE.fullmatch(name):
            return label if label in self._errors.names or name in _native_names() else name
        else:
            key = name
        self._warn_of_unused(operation, used=key)
        return key

    def _error(self, operation: Operation) -> list[Node]:
        error = self._errors.quantum(self._key(operation), self._numbers(operation))
        return [] if error is None else self._channel(error, operation)

    def _channel(self, error: Any, operation: Operation) -> list[Node]:
        """A narrower error acts on the operation's first qubits, of which the first is its least significant."""
        count, place = error.num_qubits, operation.place
        if count > len(operation.qubits):
            cause = f"the noise model's error for this has {count} qubits, but '{operation.name}' has"
            raise BridgeError(f"{cause} {len(operation.qubits)}; correct the model", place)
        if min(operation.qubits[:count]) < 0:
            cause = "the noise model has an error for this on a qubit of the device that nothing else uses"
            raise BridgeError(f"{cause}; take the instruction or its error out", place)
        self._touched.add(operation.name)
        kraus, qubits = self._channels.kraus(error, place), operation.qubits[:count][::-1]
        place = place._replace(operation=f"error of {place.operation}")
        return [Unitary(kraus[0], qubits, (), place) if len(kraus) == 1 else Channel(kraus, qubits, place)]

    def _with_readout(self, operation: Operation, measurement: Measurement) -> list[Node]:
        """The true result goes to a bit of its own, so that no formula sees it in the record."""
        error = self._errors.readout(*self._numbers(operation))
        if error is None or measurement.bit is None:
            return [measurement]
        self._touched.add("measure")
        true, place = self._true_result, operation.place
        if id(error) not in self._readouts:
            self._readouts[id(error)] = _readout(error, true, place)
        kraus, values = self._readouts[id(error)]
        records = tuple(
            ((measurement.bit, ex.negate(value) if measurement.flip else value), (true, ex.FALSE))
            for value in values
        )
        return [
            measurement._replace(bit=true, flip=False),
            Channel(kraus, (), place._replace(operation=f"readout of {place.operation}"), records),
        ]

    def _warn_once(self, cause: str, place: Place) -> None:
        if cause not in self._warned:
            self._warned.add(cause)
            warn(cause, place)

    def _warn_of_unused(self, operation: Operation, used: str | None = None) -> None:
        for key in (operation.name, operation.label):
            if key != used and key in self._errors.names:
                cause = (
                    f"the noise model's error for '{key}' is not applied here, since Aer does not apply it"
                )
                advice = "append the error to the circuit instead"
                if isinstance(operation.original, PauliGate):
                    advice = f"add the error for the gate's string, '{used}'"
                self._warn_once(f"{cause}; {advice}", operation.place)

    def _warn_of_parts(self, operation: Operation, body: list[Node]) -> None:
        """Aer would refuse such an operation until it is decomposed, and then its parts would get errors."""
        if operation.name in _NOT_GATES or operation.name in _native_names():
            return
        known = self._errors.names | {"measure"} if self._errors.has_readout else self._errors.names
        parts = {_part(node, operation.place).name for node in body} & known - {operation.name}
        if parts:
            cause = (
                f"'{operation.name}' is one operation, so its parts get none of the noise model's errors for"
            )
            advice = "decompose or transpile the circuit first"
            self._warn_once(f"{cause} {listed(sorted(parts))}; {advice}", operation.place)

    def _warn_if_idle(self) -> None:
        errors = self._errors
        wanted = errors.names | ({"measure"} if errors.has_readout else set())
        wanted |= {"delay"} if errors.has_relaxation else set()
        present = {operation.name for operation in self._transcript.operations.values()}
        # A device's readout errors meet any measured circuit, which must not hide that its gates are missed.
        is_for_device = bool(errors.local_names - _NOT_GATES)
        is_foreign = bool(present - _NOT_GATES - errors.basis_gates)
        if wanted and (not self._touched or (is_for_device and is_foreign and self._touched <= _NOT_GATES)):
            warn(
                f"the noise model touches no {'gate' if self._touched else 'operation'} of this circuit: it has "
                f"errors for {listed(sorted(wanted), 10)}, and the circuit has "
                f"{listed(sorted(present), 10) or 'nothing'}; {_cure(wanted, present, is_foreign)}",
                self._place,
            )


def _cure(wanted: set[str], present: set[str], is_foreign: bool) -> str:
    """For a model with errors for the `wanted` names that touches none of the `present` operations."""
    gates = wanted - _NOT_GATES
    if gates and (is_foreign or not gates & present) and gates & _native_names() and present - _NOT_GATES:
        return "transpile the circuit to the model's basis gates and qubits"
    if wanted & present - {"barrier"}:
        return "check which qubits the model's errors are for, and the labels of the circuit's operations"
    if gates - _native_names():
        return "give the circuit's gates the names or labels that the model has"
    if "measure" in wanted:
        return "measure in the circuit, or give measure_all=True, where readout errors should count"
    if "delay" in wanted:
        return "schedule the circuit, so that its idle times become delays"
    return "add errors for the circuit's operations to the model"


def _measured(errors: Errors, layout: Transcript, circuit: Circuit) -> Circuit:
    """A noisy circuit, followed by a noisy measurement of each qubit that is still alive."""
    transcript = replace(layout, operations={})
    circuit = transcript.with_all_measured(circuit)
    aer = AerNoise(errors, circuit, transcript)
    return aer.finish(replace(circuit, nodes=transcript.rewritten(circuit.nodes, aer.noisy)))


def _readout(error: Any, true: Variable, place: Place) -> _Readout:
    """One step with no branch. A symmetric error only keeps or flips, which is linear in the bit."""
    (stays_zero, to_one), (to_zero, stays_one) = error.probabilities
    flips = min(to_one, to_zero)
    ways = [(min(stays_zero, stays_one), true), (flips, ex.negate(true))]
    ways += [(to_one - flips, ex.TRUE), (to_zero - flips, ex.FALSE)]
    ways = [(p, value) for p, value in ways if p > 0]
    return gates.kraus("readout", [[[p**0.5]] for p, _ in ways], place), [value for _, value in ways]


@functools.cache
def _native_names() -> frozenset[str]:
    return frozenset(AerSimulator().configuration().basis_gates)


def _is_inlined(original: object) -> bool:
    """Aer replaces an `initialize` from a label or an integer by resets and gates."""
    if not isinstance(original, Initialize):
        return False
    return len(original.params) == 1 or not isinstance(original.params[0], complex)


def _part(node: Node, place: Place) -> Operation:
    """What one node would be as an operation of its own. It has no name if it would be none."""
    if isinstance(node, Unitary):
        return Operation(naming.of_table(node.gate.name, [on for _, on in node.controls]), node.qubits, place)
    if isinstance(node, Measurement):
        return Operation("measure", (node.qubit,), place)
    if isinstance(node, Channel) and node.kraus is gates.RESET:
        return Operation("reset", node.qubits, place)
    return Operation("", (), place)


def _device_numbers(circuit: Circuit) -> Sequence[int]:
    """`$n` is a device's qubit n, and in any other program a qubit's position is its number."""
    physical = [int(q.name[1:]) for q in circuit.qubits if re.fullmatch(r"\$[0-9]{1,18}", q.name)]
    if physical and len(physical) < len(circuit.qubits):
        cause = "the program has both declared qubits and ones like $0, so a noise model cannot number them"
        raise BridgeError(f"{cause}; use one kind", Place(circuit.name))
    return physical or range(len(circuit.qubits))

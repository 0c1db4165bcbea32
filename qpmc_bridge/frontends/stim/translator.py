"""Stim's instructions as nodes of the DAG. Blocks are unrolled, since each round has results of its own."""

import contextlib
from collections.abc import Iterator, Sequence
from functools import cached_property

import stim

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import gates
from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.circuit.dag import Channel, Circuit, Unitary
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.circuit.transcript import Operation
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.frontends import parameters
from qpmc_bridge.frontends.stim import matrices, program
from qpmc_bridge.frontends.stim.correlated_errors import CorrelatedErrors
from qpmc_bridge.frontends.stim.detectors import Detectors
from qpmc_bridge.frontends.stim.matrices import Targets
from qpmc_bridge.frontends.stim.program import Body, Step

_NO_EFFECT = ("TICK", "QUBIT_COORDS", "SHIFT_COORDS")
_GATES = {name for name, gate in stim.gate_data().items() if gate.is_unitary and not gate.takes_pauli_targets}
_BASES = {
    **dict.fromkeys(("MX", "MXX", "MRX", "RX"), "X"),
    **dict.fromkeys(("MY", "MYY", "MRY", "RY"), "Y"),
    **dict.fromkeys(("M", "MZZ", "MR", "R"), "Z"),
    "MPP": "",
}
_TO_Z = {"X": gates.standard("h"), "Y": matrices.unitary("H_YZ")}  # each is its own inverse


def translate(body: Body, circuit: stim.Circuit, builder: Builder, values: parameters.Parameters) -> Circuit:
    """`body` and `circuit` are the same program."""
    size = 0
    for item in body:
        size += program.size(item)
        builder.expect(size, item.place)
    steps = list(program.steps(body))
    return _Translator(builder, circuit, steps, _sweep(steps, circuit, values, Place(builder.name))).run()


def _sweep(
    steps: Sequence[Step], circuit: stim.Circuit, values: parameters.Parameters, whole: Place
) -> dict[int, int]:
    """The value of each sweep bit in use, which is a parameter."""
    used: dict[int, Place] = {}
    for step in steps if circuit.num_sweep_bits else ():
        for targets, wording in step.instruction.groups:
            for target in targets:
                if target.is_sweep_bit_target:
                    used.setdefault(target.value, step.place(wording))
    parameters.require_known(values, (f"sweep[{at}]" for at in used), whole)
    sweep = {}
    for at, place in used.items():
        name = f"sweep[{at}]"
        parameters.require_bound(values, name, place)
        if name not in values or parameters.number(name, values[name], place) not in (0, 1):
            how = f"--param '{name}=1', or param={{'{name}': 1}} in Python"
            raise BridgeError(f"{name} needs the value 0 or 1; give it as in {how}", place)
        sweep[at] = int(parameters.number(name, values[name], place))
    return sweep


class _Translator:
    def __init__(
        self, builder: Builder, circuit: stim.Circuit, steps: Sequence[Step], sweep: dict[int, int]
    ) -> None:
        self._builder, self._steps, self._sweep = builder, steps, sweep
        whole, qubits, results = Place(builder.name), circuit.num_qubits, circuit.num_measurements
        builder.declare_qubits((f"q[{at}]" for at in range(qubits)), qubits, whole)
        self._record = builder.register("rec", results, whole) if results else []
        self._unwritten = iter(self._record)
        self._detectors = Detectors(builder, circuit, sweep)
        self._correlated = CorrelatedErrors(builder, steps)

    def run(self) -> Circuit:
        for at, step in enumerate(self._steps):
            name = step.instruction.name
            for targets, wording in () if name in _NO_EFFECT else step.instruction.groups:
                if name in program.CORRELATED:
                    with self._operation(name, [target.value for target in targets], step.place(wording)):
                        self._correlated.add(at, step.place(wording))
                else:
                    self._add(step, targets, step.place(wording))
        self._detectors.finish()
        return self._builder.finish([self._record, self._builder.alive()])

    def _add(self, step: Step, targets: Targets, place: Place) -> None:
        name, arguments = step.instruction.name, step.instruction.arguments
        values = [target.value for target in targets]
        if name in ("CX", "CY", "CZ") and not all(target.is_qubit_target for target in targets):
            self._feedback(step, targets, place)
        elif name in _GATES:
            self._gate(name, values, place)
        elif name in matrices.CHANNELS:
            self._noise(step, values, place)
        elif name in _BASES:
            self._collapse(step, matrices.product(targets, _BASES[name]), place)
        elif name in ("SPP", "SPP_DAG"):
            self._phase(name, matrices.product(targets), place)
        elif name == "MPAD":
            self._write(ex.const(values[0]), arguments, place)
        elif name == "DETECTOR":
            self._detectors.detect([self._record[step.results_before + back] for back in values], place)
        elif name == "OBSERVABLE_INCLUDE":
            results = [self._record[step.results_before + back] for back in values]
            self._detectors.include(int(arguments[0]), results, place)
        else:
            raise BridgeError(
                f"{name} is newer than this qpmc-bridge; write it with other instructions", place
            )

    def _operation(
        self, name: str, qubits: Sequence[int], place: Place
    ) -> contextlib.AbstractContextManager[None]:
        if self._builder.transcript:
            return self._builder.operation(Operation(name, tuple(qubits), place))
        return contextlib.nullcontext()

    def _gate(self, name: str, qubits: Sequence[int], place: Place) -> None:
        with self._operation(matrices.IN_TABLE.get(name, name), qubits, place):
            if name in matrices.IN_TABLE:
                self._builder.standard(matrices.IN_TABLE[name], (), qubits, place)
            else:
                self._builder.unitary(matrices.unitary(name), qubits, place)

    def _feedback(self, step: Step, targets: Targets, place: Place) -> None:
        """Either target of a CZ can be the bit. If both are, it is only a global phase."""
        bit, qubit = sorted(targets, key=lambda target: target.is_qubit_target)
        if qubit.is_qubit_target:
            with self._builder.capture(place) as gate:
                self._gate(step.instruction.name[1], (qubit.value,), place)
            if bit.is_sweep_bit_target:
                self._builder.branch(self._sweep[bit.value], gate, (), place)
            else:
                self._builder.branch(self._record[step.results_before + bit.value], gate, (), place)

    def _noise(self, step: Step, qubits: Sequence[int], place: Place) -> None:
        name = step.instruction.name
        kraus = matrices.channel(name, step.instruction.arguments, len(qubits))
        records: tuple[ex.Updates, ...] = ()
        if step.instruction.results:
            records = ((), *[((next(self._unwritten), ex.TRUE),)] * (len(kraus) - 1))
        with self._operation(name, qubits, place):
            if len(kraus) > 1:
                self._builder.add(Channel(kraus, tuple(qubits), place, records))

    def _collapse(self, step: Step, product: matrices.Product, place: Place) -> None:
        """A measurement, a reset, or the one and then the other."""
        name, arguments, is_inverted = step.instruction.name, step.instruction.arguments, product.sign == -1
        if not product.letters:
            self._write(ex.const(is_inverted), arguments, place)
            return
        with self._as_z(product, place) as qubit:
            if any(arguments):
                self._builder.measure(qubit, self._true_result, place, is_inverted)
                self._write(self._true_result, arguments, place)
            elif step.instruction.results:
                self._builder.measure(qubit, next(self._unwritten), place, is_inverted)
            if "R" in name:
                with self._operation("reset", (qubit,), place):
                    self._builder.reset(qubit, place)

    @cached_property
    def _true_result(self) -> Variable:
        """A bit of its own, so that no formula sees it in the record. It is 0 between measurements."""
        return self._builder.variable("true result")

    def _write(self, value: Expr, arguments: Sequence[float], place: Place) -> None:
        """Adds a result to the record, flipped with the probability in `arguments` if there is one."""
        bit = next(self._unwritten)
        if not any(arguments):
            self._builder.assign([(bit, value)], place)
            return
        cleared = [(variable, ex.FALSE) for variable in value.variables]
        records = tuple(((bit, seen), *cleared) for seen in (value, ex.negate(value)))
        kraus = matrices.mixture((("flipped", arguments[0]),), 0)
        self._builder.add(
            Channel(kraus, (), place._replace(operation=f"readout of {place.operation}"), records)
        )

    def _phase(self, name: str, product: matrices.Product, place: Place) -> None:
        if product.letters:  # otherwise it is a global phase, which Stim's gates do not have
            gate = "s" if (name == "SPP") == (product.sign == 1) else "sdg"
            with self._operation(name, list(product.letters), place), self._as_z(product, place) as qubit:
                self._builder.standard(gate, (), (qubit,), place)

    @contextlib.contextmanager
    def _as_z(self, product: matrices.Product, place: Place) -> Iterator[int]:
        """Meanwhile the product, but for its sign, is Z on its first qubit."""
        first, *others = product.letters
        turn = [Unitary(_TO_Z[x], (qubit,), (), place) for qubit, x in product.letters.items() if x != "Z"]
        turn += [Unitary(gates.standard("x"), (first,), ((qubit, 1),), place) for qubit in others]
        self._builder.extend(turn)
        yield first
        self._builder.extend(reversed(turn))

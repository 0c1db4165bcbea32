"""Whether a circuit computes a function of integers: its distance from the ideal map."""

import cmath
import random
from collections.abc import Callable, Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from qpmc_bridge.backend.qmc import QMC, Factor
from qpmc_bridge.checker import plan
from qpmc_bridge.checker.algebra.functions import Functions, TruthTables
from qpmc_bridge.checker.algebra.logic import Encoder, Function
from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.ideal_map import IdealMap, Image
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.observable import Term
from qpmc_bridge.checker.intervals import UNKNOWN, Interval
from qpmc_bridge.checker.methods.seam import Dephasing, Miss
from qpmc_bridge.checker.questions import judging
from qpmc_bridge.checker.requests import Requests, all_reasons
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import labels
from qpmc_bridge.circuit.dag import Termination
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.circuit.gates import PROJECTORS
from qpmc_bridge.errors import BridgeError, LimitError, Place, listed, located

_ON_BASIS_STATES = (
    "if the circuit is never run on a superposition, allow_phases=True leaves this out of the check"
)
_MOST_BLAMED = 16  # qubits
_SAMPLES = 12  # inputs that are tried where no method can take all


class Argument(NamedTuple):
    """An integer on qubits. Both lists have the least significant first."""

    name: str
    qubits: list[int]
    bits: list[Variable]

    @classmethod
    def on(cls, name: str, qubits: list[int]) -> "Argument":
        return cls(name, qubits, [Variable(f"{name}[{at}]") for at in range(len(qubits))])

    @property
    def value(self) -> Expr:
        return ex.from_bits(self.bits)


class Computation:
    """An input is a number whose bit n is the qubit `free[n]`. `outputs` has the least significant qubit first."""

    def __init__(
        self,
        qmc: QMC,
        arguments: Sequence[Argument],
        outputs: list[int],
        function: Expr | Callable[..., object],
    ) -> None:
        self._qmc, self._arguments, self._outputs, self._function = qmc, arguments, outputs, function
        # Bits of equal worth side by side keep the diagrams of sums and comparisons small.
        ranks = list(zip_longest(*(argument.qubits for argument in arguments)))
        self._free = [qubit for rank in reversed(ranks) for qubit in rank if qubit is not None]
        self._number = {qubit: at for at, qubit in enumerate(self._free)}
        self._side = ComparedProgram(Inputs(qmc, [], {"": 1}, self._free), list(qmc.terminations), [])

    def failure(self, allow_phases: bool, requests: Requests) -> str | None:
        """What goes wrong, if the distance from the ideal map is above the tolerance. None if it is within."""
        if callable(self._function) and len(self._free) > TruthTables.MOST_VARIABLES:
            raise LimitError(
                f"a Python function is tried on every input, of at most {TruthTables.MOST_VARIABLES} qubits in all, "
                f"but there are {len(self._free)}; give it as text, such as 'a + b'",
                Place(self._qmc.name),
            )

        def holds(distance: Interval) -> bool | None:
            return judging.verdict("<=", distance, distance, requests.tolerance)

        ideal = IdealMap(self._image, keeps_superpositions=not allow_phases)
        with located(Place(self._qmc.name)):
            try:
                answered = requests.deviation(self._side, ideal, lambda found: holds(found) is not None)
                distance, cause, reasons = answered.answer
                if holds(distance) is None:
                    known = f"the distance from the function lies in {distance}"
                    advice = judging.advice("hold", distance.high)
                    raise judging.undecided(
                        known, distance, requests.tolerance, all_reasons(answered, reasons), advice
                    )
            except LimitError:
                for input in self._samples() if not requests.forced else ():
                    chance = self._chance_of_ending_rightly(input, requests)
                    if holds(chance.complement()) is False:
                        return self._missed(Miss(input, chance.value), requests)
                raise
        if holds(distance):
            return None
        if isinstance(cause, Miss):
            return self._missed(cause, requests)
        if isinstance(cause, Dephasing):
            return self._dephased(cause)
        assert cause is not None
        start = labels.spell(self._side.inputs.with_free_in(cause).ket)
        return (
            f"the input {start} ends at trace distance {distance.value:.6g} from the right state\n"
            f"{_ON_BASIS_STATES}"
        )

    def _image(self, functions: Functions) -> Image:
        """The outputs get the function's value, the other inputs stay, and the ancillas are 0."""
        bits, misfit = self._wanted(functions)
        final = {qubit: functions.variable(number) for qubit, number in self._number.items()}
        final |= zip(self._outputs, bits, strict=True)
        return Image([final.get(end.qubit, 0) for end in self._side.outputs], misfit)

    def _missed(self, miss: Miss, requests: Requests) -> str:
        given, expected, width = self._spelt(miss.input), self._expected(miss.input), len(self._outputs)
        advice = ""
        if expected >> width:
            advice = (
                f"\nwhich {width} qubits cannot hold; for arithmetic that wraps, write (...) % 2**{width}"
            )
        if miss.outputs is None:
            return (
                f"{given} should give {expected}{advice}"
                if advice
                else f"{given} should give {expected} and restore the other qubits, "
                f"but does so only with probability {round(miss.chance, 12):.10g}"
                f"{self._likeliest_wrong_qubit(miss.input, requests)}"
            )
        actual = {end.qubit: bit for end, bit in zip(self._side.outputs, miss.outputs, strict=True)}
        if (got := _number([actual[qubit] for qubit in self._outputs])) != expected:
            return f"{given} gives {got}, but should give {expected}{advice}"
        right = self._right_end(miss.input)
        end = next(end for end in self._side.outputs if actual[end.qubit] != right.get(end.qubit, 0))
        for argument in (argument for argument in self._arguments if end.qubit in argument.qubits):
            after = _number([actual.get(qubit, 0) for qubit in argument.qubits])
            return f"{given} changes {argument.name} to {after}, but should leave it alone"
        return f"{given} leaves the ancilla {end.name} dirty: it is 1, but should be 0 again"

    def _likeliest_wrong_qubit(self, input: int, requests: Requests) -> str:
        """A further line, for a program that is small enough to run once for each qubit."""
        outputs, right = self._side.outputs, self._right_end(input)
        if len(outputs) > _MOST_BLAMED:
            return ""
        chances = [
            self._chance_of_ending_rightly(input, Requests(requests.tolerance), [end]) for end in outputs
        ]
        chance, end = min(zip(chances, outputs, strict=True), key=lambda pair: round(pair[0].high, 9))
        if chance.error > requests.tolerance or chance.high >= 1 - requests.tolerance / len(outputs):
            return ""
        role = "output" if end.qubit in self._outputs else "input" if end.qubit in right else "ancilla"
        wanted, seen = right.get(end.qubit, 0), round(chance.value, 12)
        return f"\nthe {role} {end.name} should end as {wanted}, and does with probability {seen:.10g}"

    def _dephased(self, dephasing: Dephasing) -> str:
        first, second = self._spelt(dephasing.first), self._spelt(dephasing.second)
        size, angle = cmath.polar(dephasing.factor)
        if 1 - size > size * abs(angle):
            cause = (
                f"a measurement, a reset or noise tells {first} from {second}, or gives them a random phase"
            )
        else:
            cause = f"{second} gets a phase of {angle:.6g} relative to {first}"
        return f"{cause}, which spoils their superposition\n{_ON_BASIS_STATES}"

    def _wanted(self, functions: Functions) -> tuple[list[Function], Function]:
        """The function's bits, and where the outputs cannot hold its value."""
        width = len(self._outputs)
        if isinstance(self._function, Expr):
            variables = {
                bit: functions.variable(self._number[qubit])
                for argument in self._arguments
                for bit, qubit in zip(argument.bits, argument.qubits, strict=True)
            }
            encoder, value = Encoder(functions, variables), self._function
            misfit = ex.any_of(ex.less(value, 0), ex.less((1 << width) - 1, value))
            return encoder.word(value, width), encoder.truth(misfit)
        assert isinstance(functions, TruthTables)
        inputs = np.arange(functions.size)
        columns = [
            sum(
                ((inputs >> self._number[qubit] & 1) << at for at, qubit in enumerate(argument.qubits)),
                0 * inputs,
            )
            for argument in self._arguments
        ]
        rows = zip(*(column.tolist() for column in columns), strict=True) if columns else [()]
        values = np.array([self._called(row) for row in rows], object)
        return [functions.packed(values >> at & 1) for at in range(width)], functions.packed(
            values >> width != 0
        )

    def _values(self, input: int) -> list[int]:
        return [
            _number([input >> self._number[q] & 1 for q in argument.qubits]) for argument in self._arguments
        ]

    def _expected(self, input: int) -> int:
        if not isinstance(self._function, Expr):
            return self._called(self._values(input))
        pairs = (
            pair for argument in self._arguments for pair in zip(argument.bits, argument.qubits, strict=True)
        )
        return int(
            cols.evaluate(self._function, {bit: input >> self._number[qubit] & 1 for bit, qubit in pairs})
        )

    def _called(self, values: Sequence[int]) -> int:
        assert callable(self._function)
        result = self._function(*values)
        if not isinstance(result, int | np.integer | np.bool_):
            raise BridgeError(
                f"the function must return an integer, but for {tuple(values)} it gives {result!r}"
            )
        return int(result)

    def _spelt(self, input: int) -> str:
        pairs = zip(self._arguments, self._values(input), strict=True)
        return listed([f"{argument.name} = {value}" for argument, value in pairs], 12) or "the circuit"

    def _samples(self) -> Iterator[int]:
        generator = random.Random(0)
        yield from (0, (1 << len(self._free)) - 1)
        yield from (generator.getrandbits(len(self._free)) for _ in range(_SAMPLES - 2))

    def _right_end(self, input: int) -> dict[int, int]:
        """The value of each qubit that is no ancilla."""
        expected = self._expected(input)
        final = {qubit: input >> at & 1 for qubit, at in self._number.items()}
        return final | {qubit: expected >> at & 1 for at, qubit in enumerate(self._outputs)}

    def _chance_of_ending_rightly(
        self, input: int, requests: Requests, ends: Sequence[Termination] = ()
    ) -> Interval:
        """The ideal map does so for certain, so the distance is at least what this lacks of 1."""
        final = self._right_end(input)
        factors = tuple(
            Factor(PROJECTORS[final.get(end.qubit, 0)], (end.qubit,)) for end in ends or self._side.outputs
        )
        start = self._side.at({"".join(str(input >> at & 1) for at in range(len(self._free))): 1}).inputs
        try:
            return requests.mean(
                [Term(1, factors)], start, requests.tolerance, plan.SAMPLE
            ).answer.interval.within(0, 1)
        except LimitError:
            return UNKNOWN


def _number(bits: Sequence[int]) -> int:
    return sum(bit << at for at, bit in enumerate(bits))

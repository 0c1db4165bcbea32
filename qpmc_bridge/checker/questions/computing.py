"""Decides whether a circuit computes a function of integers on every input."""

import math
import random
from collections.abc import Callable, Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import QMC, Factor
from qpmc_bridge.checker import plan
from qpmc_bridge.checker.algebra.functions import TruthTables
from qpmc_bridge.checker.algebra.logic import Encoder, Function
from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.chain import size
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.observable import Term
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.seam import BasisMap
from qpmc_bridge.checker.plan import Shape
from qpmc_bridge.checker.questions import judging
from qpmc_bridge.checker.requests import Answered, Requests, first_good
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.circuit.gates import PROJECTORS
from qpmc_bridge.errors import BridgeError, LimitError, Place, listed, located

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
        """What goes wrong, for one input or a superposition of two. None if all is proved."""
        if callable(self._function) and len(self._free) > TruthTables.MOST_VARIABLES:
            raise LimitError(
                f"a Python function is tried on every input, of at most {TruthTables.MOST_VARIABLES} qubits in all, "
                f"but there are {len(self._free)}; give it as text, such as 'a + b'",
                Place(self._qmc.name),
            )
        with located(Place(self._qmc.name)):
            try:
                found = first_good(
                    requests.methods(plan.BASIS_MAP, Shape(self._side)),
                    lambda method: method.basis_map(self._side, not allow_phases),
                    lambda answer: answer.error,
                    requests.tolerance,
                )
                return self._wrong_bits(found.answer, requests) or self._wrong_phase(
                    found, requests.tolerance
                )
            except LimitError:
                for input in self._samples() if not requests.forced else ():
                    if wrong := self._unlikely(input, requests):
                        return wrong
                raise

    def _wrong_bits(self, found: BasisMap, requests: Requests) -> str | None:
        functions = found.functions
        actual = dict(zip((end.qubit for end in self._side.outputs), found.outputs, strict=True))
        wanted, misfit = self._wanted(found)
        wrong = [
            functions.differ(actual[qubit], bit) for qubit, bit in zip(self._outputs, wanted, strict=True)
        ]
        if where := functions.any_of([found.uncertain, misfit, *wrong]):
            input = functions.example(where)
            if functions.value(found.uncertain, input):
                return (
                    self._unlikely(input, requests) or f"{self._spelt(input)} does not end in one basis state"
                )
            got = _number([functions.value(actual[qubit], input) for qubit in self._outputs])
            line = f"{self._spelt(input)} gives {got}, but should give {self._expected(input)}"
            if functions.value(misfit, input):
                width = len(self._outputs)
                line += (
                    f"\nwhich {width} qubits cannot hold; for arithmetic that wraps, write (...) % 2**{width}"
                )
            return line
        for end in (end for end in self._side.outputs if end.qubit not in self._outputs):
            start = functions.variable(self._number[end.qubit]) if end.qubit in self._number else 0
            if where := functions.differ(actual[end.qubit], start):
                input = functions.example(where)
                for argument in (argument for argument in self._arguments if end.qubit in argument.qubits):
                    after = _number(
                        [functions.value(actual.get(qubit, 0), input) for qubit in argument.qubits]
                    )
                    return (
                        f"{self._spelt(input)} changes {argument.name} to {after}, but should leave it alone"
                    )
                return f"{self._spelt(input)} leaves the ancilla {end.name} dirty: it is 1, but should be 0 again"
        return None

    def _wrong_phase(self, answered: Answered[BasisMap], tolerance: float) -> str | None:
        """Between the outputs for an even superposition of two inputs and the wanted one, as a trace distance."""
        found = answered.answer
        lower, upper, line = 0.0, 0.0, ""
        if found.phase:
            first, second = map(self._spelt, found.phase.inputs)
            lower, upper = abs(math.sin(found.phase.gap / 2)) - found.phase.error, found.phase.most
            line = f"{second} gets a phase of {found.phase.gap:.6g} relative to {first}"
        if found.leak and (lost := (1 - found.leak[2]) / 2) > 0:
            upper += 2 * len(self._qmc.qubits) * lost
            if lost - found.error > tolerance:
                first, second = map(self._spelt, found.leak[:2])
                lower, line = lost, f"a measurement, a reset or noise tells {first} from {second}"
        distance = Interval(lower - found.error, max(lower, 0), upper + found.error).within(0, 1)
        holds = judging.verdict("<=", distance, distance, tolerance)
        if holds is None:
            known = f"the distance from the function lies in {distance}"
            raise judging.undecided(
                known, distance, tolerance, answered.reasons, judging.advice("hold", distance.high)
            )
        return (
            None
            if holds
            else f"{line}, which spoils their superposition; if that is fine, give allow_phases=True"
        )

    def _wanted(self, found: BasisMap) -> tuple[list[Function], Function]:
        """The function's bits, and where the outputs cannot hold its value."""
        functions, width = found.functions, len(self._outputs)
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

    def _unlikely(self, input: int, requests: Requests) -> str | None:
        """A failure, if this one input is proved not to end as it should for certain."""
        expected = self._expected(input)
        final = {qubit: input >> at & 1 for qubit, at in self._number.items()}
        final |= {qubit: expected >> at & 1 for at, qubit in enumerate(self._outputs)}
        term = Term(
            1, tuple(Factor(PROJECTORS[final.get(end.qubit, 0)], (end.qubit,)) for end in self._side.outputs)
        )
        start = self._side.at({"".join(str(input >> at & 1) for at in range(len(self._free))): 1}).inputs
        method = (
            requests.make("dense")
            if size.is_narrow(start)
            else requests.make("mps", limits.value("work") / _SAMPLES)
        )
        try:
            chance = method.expectation([term], start).interval.within(0, 1)
        except LimitError:
            return None
        if chance.high >= 1 - requests.tolerance:
            return None
        return (
            f"{self._spelt(input)} should give {expected} and restore the other qubits, "
            f"but does so only with probability {round(chance.value, 12):.10g}"
        )


def _number(bits: Sequence[int]) -> int:
    return sum(bit << at for at, bit in enumerate(bits))

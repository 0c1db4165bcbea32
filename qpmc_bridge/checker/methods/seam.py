"""What a question asks of a method, and what it gets back.

A method answers with an interval that covers all it dropped, cut off or could not resolve, or it declines by raising
a LimitError with the reason. It never gives a verdict.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from qpmc_bridge.backend.qmc import Failure
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.goal import Goal
from qpmc_bridge.checker.chain.ideal_map import IdealMap
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.isometries import Isometries
from qpmc_bridge.checker.chain.observable import Term
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.results.faults import Fault
from qpmc_bridge.checker.results.outcomes import Digits, LookUp, Table, Unlisted
from qpmc_bridge.circuit.labels import Ket
from qpmc_bridge.errors import LimitError, Place


class Number(NamedTuple):
    interval: Interval
    reasons: Sequence[str] = ()  # why the interval is wide, if it is


class Witness(NamedTuple):
    """One input, as it will be printed, with its probability and the bound's value there."""

    inputs: Inputs
    probability: float
    threshold: float


class Extreme(NamedTuple):
    margin: Interval  # the probability minus the bound
    probability: float
    witness: Callable[[], Witness | None]  # called only for a counterexample, since it may take a search
    is_possible: bool = (
        False  # its probability is proved to be above 0, even if the margin is too rough to say so
    )


class Extremes(NamedTuple):
    """The least and the greatest margin over all inputs."""

    lowest: Extreme
    highest: Extreme
    reasons: Sequence[str] = ()


class Distribution(NamedTuple):
    table: Table | Unlisted
    termination: float
    failures: list[tuple[Failure, float]]  # each assertion that can fail, and how likely that is
    error: float  # of each of these probabilities, and of the sum of any outcomes that are listed
    reasons: Sequence[str] = ()


class Sampling(NamedTuple):
    """A way to draw the results of runs that end. It may be used only if some do."""

    batch: Callable[[np.random.Generator], Digits]  # some more shots, each independent of all others
    termination: Interval
    error: float  # in total variation: the most by which the probability of any set of outcomes is off
    reasons: Sequence[str] = ()

    @property
    def distance(self) -> float:
        """From the program's own distribution, in which not ending is one more outcome."""
        return self.error + (1 - self.termination.low)


def among_those_that_end(error: float, termination: Interval) -> float:
    """What an error in the probability of each set of runs becomes, once it is divided by that of ending."""
    return 2 * error / termination.low if termination.low > 0 else math.inf


class Remainder(NamedTuple):
    """A simpler pair of programs, whose distance is the same to within the error."""

    sides: Callable[[], tuple[ComparedProgram, ComparedProgram]]
    error: float


@dataclass
class Distance:
    """The trace distance between the outputs of two programs at the worst input."""

    interval: Interval
    reasons: Sequence[str] = ()
    witness: Ket | None = None  # an input of the free qubits that reaches the interval's low end
    explanation: Callable[[], list[str]] = list  # of what differs at that input
    is_least: bool = False  # the distance at the witness may be more than the interval's value
    parting: tuple[list[Place], list[Place]] | None = None  # where each program stops matching the other
    remainder: Remainder | None = None
    is_lined_up: bool = False  # they match before and after the parting, so their qubits seem rightly paired


class Miss(NamedTuple):
    """A basis input that may end wrongly. Its bit n is free qubit n."""

    input: int
    chance: float  # of ending rightly
    outputs: list[int] | None = None  # what it ends as, if that is certain


class Dephasing(NamedTuple):
    """Two basis inputs, and the factor that the coherence between them is multiplied by."""

    first: int
    second: int
    factor: complex


class Deviation(NamedTuple):
    """The distance of a program from an ideal map, and the plainest input that shows its low end."""

    interval: Interval
    cause: Miss | Dephasing | Ket | None = None
    reasons: Sequence[str] = ()


class Overlap(NamedTuple):
    """<B x, A x> for two circuits of gates, averaged over the inputs x or at the input of zeros alone.

    Wires that are no outputs are taken at 0.
    """

    value: complex
    error: float
    is_of_one_input: bool = False


class Entanglement(NamedTuple):
    """Between two sets of qubits, as 1 minus the greatest fidelity with a separable state.

    The low end holds in every run, and the high end on average over the runs. Both are for a program whose final
    state, results included, is within `error` of the true one in trace distance.
    """

    interval: Interval
    error: float = 0.0


class FaultCount(NamedTuple):
    """No fewer than `least` faults make the goal accept a run. `faults` are so many that do, if they were found."""

    least: float
    faults: list[Fault] | None = None
    reasons: Sequence[str] = ()

    @property
    def is_exact(self) -> bool:
        return self.faults is not None or self.least == math.inf


@dataclass
class Method:
    """Each method overrides the questions that it can answer.

    `budget` bounds the work of a method that cannot tell beforehand whether it will succeed.
    """

    name: ClassVar[str]
    # Whether it does better with one round of a loop than with its channel, and can compare programs given that
    # the round leaves.
    prefers_rounds: ClassVar[bool] = False
    # Whether a retry with a cap costs it more when it is unrolled than when it is summarised.
    prefers_summaries: ClassVar[bool] = False
    tolerance: float
    budget: float

    def probability(self, goal: Goal, inputs: Inputs) -> Number:
        """That the goal accepts a run from this one input."""
        return Number(self.extremes(goal, inputs, 0).lowest.margin)

    def extremes(self, goal: Goal, inputs: Inputs, threshold: float) -> Extremes:
        raise LimitError("it does not compute probabilities")

    def distribution(self, inputs: Inputs) -> Distribution:
        raise LimitError("it does not compute outcomes")

    def sampling(self, inputs: Inputs, shots: int) -> Sampling:
        """A method that has no better way draws from its list of outcomes."""
        table, termination, _, error, reasons = self.distribution(inputs)
        if isinstance(table, Unlisted):
            raise LimitError(f"there are {table.how_many} outcomes, too many to list")
        ending = Interval.around(termination, error).within(0, 1)
        return Sampling(partial(table.drawn, shots), ending, among_those_that_end(error, ending), reasons)

    def looking_up(self, inputs: Inputs) -> LookUp:
        """The probability of any one outcome, with its digits however small it is."""
        raise LimitError("it does not look up outcomes")

    def expectation(self, terms: Sequence[Term], inputs: Inputs) -> Number:
        """In the unnormalised state of the runs that end."""
        raise LimitError("it does not compute expectation values")

    def fewest_faults(self, goal: Goal, inputs: Inputs, enough: float) -> FaultCount:
        """It may stop once it has proved that more than `enough` are needed."""
        raise LimitError("it does not count faults")

    def entanglement(self, inputs: Inputs, first: Sequence[int], second: Sequence[int]) -> Entanglement:
        """At the end of a run, given its results."""
        raise LimitError("it does not compute entanglement")

    def distance(self, a: ComparedProgram, b: ComparedProgram) -> Distance:
        raise LimitError("it does not compare programs")

    def overlap(self, pair: Isometries) -> Overlap:
        raise LimitError("it does not compute a global phase")

    def deviation(self, side: ComparedProgram, ideal: IdealMap) -> Deviation:
        raise LimitError("it does not compare a program with a function")

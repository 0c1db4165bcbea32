"""Which methods are tried for each request, in which order, and with how much work.

The plan depends on the programs alone, never on the clock or the tolerance. A request goes down its table until it has
an answer that is good enough. So a looser tolerance or a larger limit can only end that walk sooner.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.checker.chain import size
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.inputs import Inputs

_MOST_LISTED_DENSELY = 26  # qubits
_MOST_MIXED_QUICKLY = 8  # qubits
_QUICK = 100_000  # steps of the work limit
_SHORT = 2_000  # steps of two programs together
_QUICKEST_DENSE_PAIR = 14  # qubits and references together
_WIDEST_LOCAL_GATE = 4  # qubits. No method that goes gate by gate gets past a wider matrix.


class Shape:
    """What the plan knows of the programs in a request. Each fact is found when it is first needed."""

    def __init__(self, *programs: Inputs | ComparedProgram) -> None:
        self._inputs = [each if isinstance(each, Inputs) else each.inputs for each in programs]

    @cached_property
    def is_narrow(self) -> bool:
        return all(map(size.is_narrow, self._inputs))

    @cached_property
    def is_narrow_for_one_input(self) -> bool:
        return all(size.is_narrow(inputs.freeing_only(())) for inputs in self._inputs)

    @cached_property
    def is_quick_densely(self) -> bool:
        """Then no other method is worth loading."""
        return self.is_narrow and (not self.has_noise or self.dense_cost < _QUICK or self._is_tiny)

    @property
    def _is_tiny(self) -> bool:
        return max(map(size.width, self._inputs)) <= _MOST_MIXED_QUICKLY

    @cached_property
    def has_noise(self) -> bool:
        return any(size.has_noise(inputs.qmc) for inputs in self._inputs)

    @cached_property
    def has_symbols(self) -> bool:
        return any(size.has_symbols(inputs.qmc) for inputs in self._inputs)

    @property
    def steps(self) -> int:
        return sum(len(inputs.qmc.commands) for inputs in self._inputs)

    @property
    def has_free_qubits(self) -> bool:
        return bool(self._inputs[0].free)

    @cached_property
    def fits_densely(self) -> bool:
        return max(map(size.width, self._inputs)) <= _MOST_LISTED_DENSELY

    @property
    def is_a_small_pair(self) -> bool:
        widths = (len(inputs.qmc.qubits) + len(inputs.free) for inputs in self._inputs)
        return self.is_narrow_for_one_input and (
            max(widths) <= _QUICKEST_DENSE_PAIR
            or any(size.widest_matrix(inputs.qmc) > _WIDEST_LOCAL_GATE for inputs in self._inputs)
        )

    @cached_property
    def dense_cost(self) -> float:
        return sum(map(size.dense_cost, self._inputs))


def _always(_: Shape) -> bool:
    return True


class Attempt(NamedTuple):
    """`share` is of the work limit. A `rival` gets at most half of what the dense method would take."""

    method: str
    why: str
    when: Callable[[Shape], bool] = _always
    share: float = 1
    is_rival: bool = False
    on: Literal["the programs", "what the miter left", "single inputs"] = "the programs"

    def budget(self, shape: Shape) -> float:
        allowed = self.share * limits.value("work")
        return min(allowed, shape.dense_cost / 2) if self.is_rival else allowed


def _is_wide(shape: Shape) -> bool:
    return not shape.is_quick_densely


def _is_wide_but_fits(shape: Shape) -> bool:
    """Then a rival had little work, and deserves more if the dense method fails."""
    return _is_wide(shape) and shape.fits_densely


_STABILIZER = Attempt("stabilizer", "it declines at once unless all gates are Clifford gates", _is_wide)
_DENSE = Attempt("dense", "it answers whatever fits in memory")

# A probability, its extremes over all inputs, or a mean.
NUMBER = (
    _STABILIZER,
    Attempt("boolean", "arithmetic, on all inputs at once", lambda s: _is_wide(s) and s.has_free_qubits),
    Attempt(
        "mps", "a glance, for hardly any entanglement", lambda s: _is_wide(s) and not s.has_noise, 1 / 8, True
    ),
    Attempt("network", "it knows its cost beforehand, so it may take long", _is_wide, share=8, is_rival=True),
    Attempt("mps", "a deep circuit may still entangle little", _is_wide, is_rival=True),
    _DENSE,
)

# The same, at some point of the unrolled line, which the dense method does not read.
PART_OF_A_LINE = (
    Attempt("stabilizer", "it declines at once unless all gates are Clifford gates"),
    Attempt("mps", "a glance, for hardly any entanglement", share=1 / 8),
    Attempt("network", "any noise"),
    Attempt("mps", "a deep circuit may still entangle little"),
)

DISTRIBUTION = (
    _STABILIZER,
    Attempt(
        "mps",
        "it lists few outcomes of many qubits",
        lambda s: not (s.fits_densely or s.has_noise),
        is_rival=True,
    ),
    Attempt(
        "network", "noise costs it no more", lambda s: _is_wide(s) and s.has_noise, share=8, is_rival=True
    ),
    Attempt(
        "mps",
        "it lists few outcomes of many qubits",
        lambda s: s.has_noise and not s.fits_densely,
        is_rival=True,
    ),
    Attempt(
        "network", "a shallow circuit", lambda s: not (s.fits_densely or s.has_noise), share=8, is_rival=True
    ),
    _DENSE,
    Attempt("mps", "many branches may not fit in memory", _is_wide_but_fits),
)

SHOTS = (
    _STABILIZER,
    Attempt("mps", "a shot costs it little", lambda s: _is_wide(s) and not s.has_noise, is_rival=True),
    Attempt("network", "any noise, and any number of loops", _is_wide, share=8, is_rival=True),
    Attempt("mps", "a little noise adds few wires", lambda s: _is_wide(s) and s.has_noise, is_rival=True),
    _DENSE,
    Attempt("network", "few qubits may give too many results to list", _is_wide_but_fits, share=8),
    Attempt("mps", "many branches may not fit in memory", _is_wide_but_fits),
)

DISTANCE = (
    Attempt("dense", "it is quickest for a small pair", lambda s: s.is_a_small_pair),
    Attempt("stabilizer", "it declines at once unless all gates are Clifford gates"),
    Attempt("miter", "a compiler keeps the order of most gates"),
    Attempt("rotations", "it sees through global rewriting"),
    Attempt("boolean", "arithmetic, however it was rewritten", share=1 / 2),
    Attempt("mps", "near a fault, light cones are then small", share=1 / 2, on="what the miter left"),
    Attempt("dense", "a state vector is cheap where a matrix is not", share=1 / 8, on="single inputs"),
    Attempt("mps", "one output may differ", share=1 / 2),
    Attempt("dense", "a larger state vector, as a last resort", share=4, on="single inputs"),
    _DENSE,
)

# The same for a pair that is only guessed to be equivalent: a short try at a proof, and no search for a difference.
GLANCE = (
    Attempt("dense", "it is quickest for a small pair", lambda s: s.is_a_small_pair, share=1 / 16),
    Attempt("stabilizer", "it declines at once unless all gates are Clifford gates", share=1 / 16),
    Attempt("miter", "a compiler keeps the order of most gates", share=1 / 16),
    Attempt("rotations", "it sees through global rewriting", share=1 / 16),
)

# The same for a cure that nobody asked for, which may take little longer than the verdict did.
CURE = (*GLANCE[:-1], GLANCE[-1]._replace(when=lambda s: s.steps < _SHORT))

# The same with free parameters, whatever table was asked for.
SYMBOLIC = (Attempt("rotations", "no other method can do without the matrices"),)

# An input to replay, once two programs are proved to differ. The verdict stands without one.
COUNTEREXAMPLE = (
    Attempt("dense", "a state vector is cheap where a matrix is not", share=1 / 8, on="single inputs"),
    Attempt("dense", "it finds the worst input", lambda s: s.is_narrow_for_one_input),
    Attempt("boolean", "a wrong bit of arithmetic", share=1 / 16),
    Attempt("mps", "one output may differ", share=1 / 16),
)

PARTING = (Attempt("miter", "it knows where the gates stop matching"),)

# The global phase between two circuits.
OVERLAP = (
    Attempt("miter", "its pieces keep their phases"),
    Attempt("dense", "one state vector for each circuit", share=4),
)

# The distance from an ideal map.
DEVIATION = (
    Attempt("boolean", "arithmetic, on all inputs at once"),
    _DENSE,
)

# One of the few basis inputs that are tried where no method can take all.
SAMPLE = (
    Attempt("dense", "it is quickest", lambda s: s.is_narrow),
    Attempt("mps", "a fault entangles only its neighbours", lambda s: not s.is_narrow, share=1 / 12),
)

FAULTS = (
    Attempt("stabilizer", "in a Clifford circuit a fault flips a fixed set of parities", share=2),
    Attempt("dense", "any gates, on few qubits", share=2),
)

MOST_TELLING = ("network", "dense")  # whose reason leads a refusal

GUESSING = 1 / 2  # of the work limit, for each way to guess a renaming
FOLLOWING = 2  # of the work limit, for following every run to a claim about entanglement
LOOKING_UP = 1  # of the work limit, for the digits of a tiny probability
EXPLAINING = 1 / 50  # of the work limit, for a failing run after a method for wide programs has answered


def attempts(table: Sequence[Attempt], shape: Shape) -> Iterator[Attempt]:
    return (attempt for attempt in table if attempt.when(shape))


def is_long(*chains: QMC) -> bool:
    return sum(len(qmc.commands) for qmc in chains) >= _SHORT


def for_guessing_a_cure(*chains: QMC) -> float:
    """Enough for every way to guess a renaming of short programs, and for the first way with long ones."""
    return limits.value("work") / 24 + 25 * sum(len(qmc.commands) for qmc in chains)


def forcing(method: str, table: Sequence[Attempt]) -> list[Attempt]:
    """One method alone, with the most work that the table would give it."""
    share = max([1, *(attempt.share for attempt in table if attempt.method == method)])
    return [Attempt(method, "it is forced", share=share)]

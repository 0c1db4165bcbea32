"""Narrows down the distance between two programs with one method after another, until the tolerance lies outside."""

import contextlib
import random
from dataclasses import replace

from qpmc_bridge import limits
from qpmc_bridge.checker import progress
from qpmc_bridge.checker.chain import size
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.intervals import UNKNOWN, Interval
from qpmc_bridge.checker.methods.seam import Distance
from qpmc_bridge.checker.questions import choosing, judging
from qpmc_bridge.checker.questions.choosing import Methods
from qpmc_bridge.errors import LimitError

_QUICKEST_DENSE = 14  # qubits and references together
_REPLAYED = ("0", "+", "01+-rl", "01", "01+-rl")  # the characters of the inputs that are tried


class Comparison:
    """`example` is the finding that has an input to replay, and `parting` the one that knows best where they part."""

    def __init__(self, a: ComparedProgram, b: ComparedProgram, methods: Methods) -> None:
        self._a, self._b, self._methods = a, b, methods
        self.interval = UNKNOWN
        self.method = ""  # the one that last narrowed the interval
        self.reasons: list[str] = []
        self.example: Distance | None = None
        self.parting: Distance | None = None
        self._tried: dict[str, Distance | None] = {}
        width = max(len(side.qmc.qubits) + len(side.inputs.free) for side in (a, b))
        is_narrow = all(size.is_narrow(side.inputs.freeing_only(())) for side in (a, b))
        self._is_small = is_narrow and (width <= _QUICKEST_DENSE or any(map(_has_a_wide_matrix, (a, b))))
        if methods.forced:
            self._try(methods.forced)
        else:
            self._decide()
        if self.holds is False and not methods.forced:
            self._find_an_input()
        if not self.holds and self.parting is None and not methods.forced:
            self._try("miter")

    @property
    def holds(self) -> bool | None:
        return judging.verdict("<=", self.interval, self.interval, self._methods.tolerance)

    def _decide(self) -> None:
        proving = (
            ["dense", "stabilizer", "miter", "rotations"]
            if self._is_small
            else ["stabilizer", "miter", "rotations"]
        )
        for name in proving:
            if self.holds is None:
                self._try(name)
        if self.holds is None:
            self._try("boolean", limits.value("work") / 2)
        if self.holds is None:
            self._search_the_remainder()
        if self.holds is None:
            self._replay_densely()
        for name in ("mps", "dense"):
            if self.holds is None:
                self._try(name, limits.value("work") / 2 if name == "mps" else limits.value("work"))

    def _find_an_input(self) -> None:
        """The verdict stands without one, so only a narrow pair is worth much work."""
        if self.example is None:
            self._replay_densely()
        if self.example is None and all(
            size.is_narrow(side.inputs.freeing_only(())) for side in (self._a, self._b)
        ):
            self._try("dense")
        if self.example is None:
            self._try("boolean", limits.value("work") / 16)
        if self.example is None:
            self._try("mps", limits.value("work") / 16)

    def _try(self, name: str, budget: float = float("inf")) -> None:
        if name in self._tried:
            return
        self._tried[name] = None
        try:
            with progress.part(0.6):
                found = self._tried[name] = self._methods.make(name, budget).distance(self._a, self._b)
        except LimitError as refusal:
            self.reasons.append(choosing.reason_of(name, refusal))
            return
        self.reasons += [f"{name}: {reason}" for reason in found.reasons]
        self._learn(name, found)

    def _learn(self, name: str, found: Distance) -> None:
        tolerance = self._methods.tolerance
        if self.holds is None:
            self.method = name
        self.interval = self.interval.narrowed_by(found.interval, tolerance)
        if found.witness is not None and found.interval.low > tolerance and self.example is None:
            self.example = found
        if found.parting and any(found.parting):
            self.parting = found

    def _search_the_remainder(self) -> None:
        """Without the gates that match, the outputs near the fault have small light cones."""
        remainder = (self._tried.get("miter") or Distance(UNKNOWN)).remainder
        if remainder is None or remainder.error > 0.1:
            return
        with contextlib.suppress(LimitError), progress.part(0.6):
            method = self._methods.make("mps", limits.value("work") / 2)
            found = replace(method, tolerance=method.tolerance + remainder.error).distance(*remainder.sides())
            lower = max(found.interval.low - remainder.error, 0)
            self._learn("miter, mps", Distance(Interval(lower, lower, 1)))

    def _replay_densely(self) -> None:
        """A few single inputs, where a state vector is cheap although a matrix is not."""
        a, b = self._a, self._b
        cost = sum(len(side.qmc.commands) * 2.0 ** min(len(side.qmc.qubits), 60) / 2000 for side in (a, b))
        cost += 5 * 2.0 ** min(len(a.bits), 60)
        if "replay" in self._tried or not a.inputs.free or cost > limits.value("work") / 8:
            return
        self._tried["replay"] = None
        generator = random.Random(0)
        dense = self._methods.for_explaining("")
        for characters in _REPLAYED:
            ket = {"".join(generator.choices(characters, k=len(a.inputs.free))): 1 + 0j}
            try:
                with progress.part(0.3):
                    found = dense.distance(a.at(ket), b.at(ket))
            except LimitError:
                return
            self._learn("dense", replace(found, interval=found.interval._replace(high=1), witness=ket))
            if self.example:
                return


def _has_a_wide_matrix(side: ComparedProgram) -> bool:
    """No method that goes gate by gate gets past one."""
    operators = (operator for command in side.qmc.commands for operator in command.transitions[0].kraus)
    return any(len(factor.targets) > 4 for operator in operators for factor in operator)

"""What is true of two programs that were not found equivalent. Each cure is proved before it is named."""

import contextlib
from dataclasses import replace

from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.checker import plan
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.questions import judging
from qpmc_bridge.checker.questions.distances import Comparison
from qpmc_bridge.checker.questions.pairing import Options, Sides
from qpmc_bridge.checker.questions.renaming import Search, renaming_of
from qpmc_bridge.checker.requests import Requests
from qpmc_bridge.checker.thresholds import LOOSER_SLACKS
from qpmc_bridge.checker.work import Work
from qpmc_bridge.errors import BridgeError, option


def within(distance: Interval, _is_lined_up: bool = False) -> list[str]:
    """The cure that the verdict's own bound gives."""
    needed = judging.enough_tolerance(distance.high)
    return (
        [f"they are equivalent within {distance.high:.2g}; pass {option('tolerance', needed)}"]
        if needed
        else []
    )


class Cures:
    """`asked` is the pair that was compared, or None if the qubits could not be paired."""

    def __init__(self, a: QMC, b: QMC, options: Options, asked: Sides | None, requests: Requests) -> None:
        self._a, self._b, self._options, self._asked, self._requests = a, b, options, asked, requests

    def proved(self, distance: Interval, is_lined_up: bool = False) -> list[str]:
        """For long programs that are lined up, no other renaming is worth a search."""
        found = within(distance)
        if self._requests.forced or (found and distance.high < LOOSER_SLACKS[-1]):
            return found
        if not found and distance.low < LOOSER_SLACKS[-1]:
            found += self._approximated()
        if not (is_lined_up and plan.is_long(self._a, self._b)):
            found += self.renamed()
        return found + self._on_less()

    def _approximated(self) -> list[str]:
        loosest = LOOSER_SLACKS[-1]
        if self._asked is None or not (found := Comparison(*self._asked, Requests(loosest), plan.CURE)).holds:
            return []
        return [
            f"they are equivalent within {found.interval.high:.2g}; pass {option('tolerance', f'{loosest:g}')}"
        ]

    def renamed(self) -> list[str]:
        with contextlib.suppress(BridgeError):
            search = Search(self._a, self._b, self._options)
            for sides in search.likeliest(Work(plan.for_guessing_a_cure(self._a, self._b))):
                renaming = renaming_of(*sides)
                if self._asked is not None and renaming == renaming_of(*self._asked):
                    continue
                if cure := self._cure(
                    sides, "they are equivalent up to a renaming", option("pair", "'find'")
                ):
                    return [cure, f"  {renaming}"]
        return []

    def _on_less(self) -> list[str]:
        """On one input, or on the results alone."""
        if self._asked is None:
            return []
        first = self._asked[0]
        from_zeros, for_outcomes = option("ancillas", "'all'"), option("qubits", "[]", "''")
        has_inputs, has_outcomes = bool(first.inputs.free), bool(first.bits and first.outputs)
        cures = []
        if has_inputs and has_outcomes:  # each of the others would imply this one
            sides = self._changed(ancillas=True, outcomes=True)
            weakest = self._cure(sides, "from all zeros, the outcomes agree", from_zeros, for_outcomes)
            if not weakest:
                return []
        if has_inputs:
            cures.append(
                self._cure(self._changed(ancillas=True), "they are equivalent from all zeros", from_zeros)
            )
        if has_outcomes:
            cures.append(self._cure(self._changed(outcomes=True), "the outcomes agree", for_outcomes))
        return list(filter(None, cures)) or ([weakest] if has_inputs and has_outcomes else [])

    def _changed(self, ancillas: bool = False, outcomes: bool = False) -> Sides | None:
        options = replace(self._options, ancillas="all") if ancillas else self._options
        with contextlib.suppress(BridgeError):
            return (replace(options, qubits=[]) if outcomes else options).sides(self._a, self._b)
        return None

    def _cure(self, sides: Sides | None, truth: str, *options: str) -> str:
        if sides is None:
            return ""
        found = Comparison(*sides, self._requests, plan.CURE)
        if not found.holds:
            needed = judging.enough_tolerance(found.interval.high)
            if not (needed and found.interval.high < LOOSER_SLACKS[-1]):
                return ""
            truth, options = (
                f"{truth}, within {found.interval.high:.2g}",
                (*options, option("tolerance", needed)),
            )
        return f"{truth}; pass {' and '.join(options)}"

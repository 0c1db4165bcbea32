"""Finds a renaming of the qubits under which two programs are equivalent."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.checker import plan
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.inputs import Inputs, Selection, items_of, select
from qpmc_bridge.checker.questions import judging, pairing
from qpmc_bridge.checker.questions.distances import Comparison
from qpmc_bridge.checker.questions.namesakes import Lineup, namesakes, ordered
from qpmc_bridge.checker.questions.pairing import Options, Sides
from qpmc_bridge.checker.renaming.guesses import Guess, guesses
from qpmc_bridge.checker.requests import Requests
from qpmc_bridge.checker.results.result import Renaming
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit.dag import Termination
from qpmc_bridge.errors import BridgeError, LimitError, Place, option

_PURSUED = 2  # renamings that are given the whole plan, if a glance decides none
_LIKELIEST = 8
_MOST_ENUMERATED = 3  # qubits, of which all renamings are tried

Trial = tuple[Sides, Comparison]


class Search:
    def __init__(self, a: QMC, b: QMC, options: Options) -> None:
        qubits, bits, ancillas, measures_all = (
            options.qubits,
            options.bits,
            options.ancillas,
            options.measures_all,
        )
        self._lineups = _namesakes_first(
            *(_with_measured(qmc) if measures_all else Lineup.of(qmc) for qmc in (a, b))
        )
        self._zeros = _named([Lineup.of(a).names, Lineup.of(b).names], ancillas, "input qubit", a, b)
        for zeros, side in zip(self._zeros, self._lineups, strict=True):
            zeros.update(side.clean)
        self._counted = None
        if qubits is not None:
            if isinstance(qubits, Mapping) or any(
                "=" in str(item) for item in items_of(qubits) if isinstance(item, str)
            ):
                raise BridgeError(
                    f"with {_find()}, list the qubits that count, and leave their partners to be found"
                )
            ends = [[end.name for end in qmc.terminations] for qmc in (a, b)]
            self._counted = _named(ends, qubits, "remaining qubit", a, b)
        self._own_results = [
            {
                name: (name, bit)
                for group in qmc.results
                for name, bit in group
                if measures_all and bits is None
            }
            for qmc in (a, b)
        ]
        self._bits = pairing.results(a, b, bits, apart_from_qubits=measures_all and bits is None)
        self._proofs: dict[Guess, Trial] = {}
        self._misses: list[Trial] = []

    def proved(self, requests: Requests, earlier: Sequence["Search"]) -> Iterator[list[Trial]]:
        """For each renaming that is found, its proofs for these values of the parameters and the `earlier` ones."""
        own = _all_guesses(*self._unpaired(), lambda: Work(plan.GUESSING * limits.value("work")))
        known = list(earlier[-1]._proofs) if earlier else []
        left_open: list[Guess] = []

        def attempts() -> Iterator[tuple[Guess, Sequence[plan.Attempt]]]:
            yield from ((guess, plan.GLANCE) for guess, _ in self._candidates(itertools.chain(known, own)))
            yield from ((guess, plan.DISTANCE) for guess in left_open[:_PURSUED])

        for guess, table in attempts():
            trials = []
            for search in (self, *earlier):
                trials.append(search._trial(guess, requests, table))
                if not (holds := trials[-1][1].holds):
                    left_open += [guess] * (holds is None)
                    break
            else:
                yield trials

    def _trial(self, guess: Guess, requests: Requests, table: Sequence[plan.Attempt]) -> Trial:
        if guess in self._proofs:
            return self._proofs[guess]
        sides = self._sides(guess)
        assert sides is not None  # the qubits do not depend on the parameters
        trial = sides, Comparison(*sides, requests, table)
        if trial[1].holds:
            self._proofs[guess] = trial
        else:
            self._misses.append(trial)
        return trial

    def likeliest(self, work: Work) -> Iterator[Sides]:
        """The first few that `proved` tries. In long programs, a guess that is made twice is the last worth making."""
        every = itertools.islice(_all_guesses(*self._unpaired(), lambda: work), _LIKELIEST)
        is_long = plan.is_long(*(side.qmc for side in self._lineups))
        return (sides for _, sides in self._candidates(every, ends_at_a_repeat=is_long))

    def _unpaired(self) -> Sides:
        a, b = (
            ComparedProgram(Inputs(side.qmc, [], {"": 1}, side.inputs), side.ends, bits)
            for side, bits in zip(self._lineups, self._bits, strict=True)
        )
        return a, b

    def _candidates(
        self, every: Iterator[Guess], ends_at_a_repeat: bool = False
    ) -> Iterator[tuple[Guess, Sides]]:
        seen = set()
        for guess in every:
            if guess in seen and ends_at_a_repeat:
                return
            if guess not in seen and (sides := self._sides(guess)):
                yield guess, sides
            seen.add(guess)

    def _sides(self, guess: Guess) -> Sides | None:
        names = [side.names for side in self._lineups]
        inputs = [pair for pair in guess.inputs if not _is_named(pair, names, self._zeros)]
        outputs = list(guess.outputs)
        ends = [[end.name for end in side.ends] for side in self._lineups]
        own = [pair for pair in outputs if all(ends[n][pair[n]] in self._own_results[n] for n in (0, 1))]
        outputs = [pair for pair in outputs if pair not in own]
        if self._counted is not None:
            outputs = [pair for pair in outputs if _is_named(pair, ends, self._counted)]
            if any(wanted - {ends[n][pair[n]] for pair in outputs} for n, wanted in enumerate(self._counted)):
                return None  # a qubit that must count has no partner
        step = -1 if self._lineups[0].qmc.order == "little" else 1
        first, second = (
            ComparedProgram(
                Inputs(side.qmc, [], {"": 1}, [side.inputs[pair[n]] for pair in inputs][::step]),
                [side.ends[pair[n]] for pair in outputs][::step],
                [*self._bits[n], *(self._own_results[n][ends[n][pair[n]]] for pair in own)][::step],
            )
            for n, side in enumerate(self._lineups)
        )
        return first, second

    def refusal(self, advises: bool) -> LimitError:
        """A renaming that was not found may still exist."""
        a, b = (side.qmc.name for side in self._lineups)
        lines = [f"undecided: no renaming was found under which {a} is equivalent to {b}, but one may exist"]
        if self._proofs:
            sides, _ = next(iter(self._proofs.values()))
            lines.append(f"at these values they are equivalent with the {renaming_of(*sides)}")
            lines.append("but that renaming was not proved at the other values that were tried")
        elif tried := self._misses:
            sides, best = min(reversed(tried), key=lambda each: (each[1].interval.high, each[1].interval.low))
            lines.append(f"the best that was tried is {renaming_of(*sides)}")
            lines.append(f"with it, the distance lies in {best.interval}")
            if advises and (advice := judging.advice("hold", best.interval.high)):
                lines.append(advice)
        return LimitError("\n  ".join(lines))


def _find() -> str:
    return option("pair", "'find'")


def renaming_of(a: ComparedProgram, b: ComparedProgram) -> Renaming:
    inputs = sorted(zip(a.inputs.free, b.inputs.free, strict=True))
    outputs = sorted(zip(a.outputs, b.outputs, strict=True), key=lambda pair: pair[0].qubit)
    qubits = [{qubit.name for qubit in side.qmc.qubits} for side in (a, b)]
    bits = sorted((x, y) for (x, _), (y, _) in zip(a.bits, b.bits, strict=True))
    measured = {x: y for x, y in bits if x in qubits[0] and y in qubits[1]}  # by `measure_all`
    first, second = (
        tuple(side.qmc.qubits[qubit].name for qubit in side.qmc.inputs if qubit not in side.inputs.free)
        for side in (a, b)
    )
    return Renaming(
        {a.qmc.qubits[x].name: b.qmc.qubits[y].name for x, y in inputs},
        {x.name: y.name for x, y in outputs} | measured,
        (first, second),
    )


def _all_guesses(a: ComparedProgram, b: ComparedProgram, work: Callable[[], Work]) -> Iterator[Guess]:
    inputs, outputs = (len(a.inputs.free), len(b.inputs.free)), (len(a.outputs), len(b.outputs))
    if inputs[0] == inputs[1] and outputs[0] == outputs[1]:
        yield Guess(next(_pairings(*inputs)), next(_pairings(*outputs)))
    with contextlib.suppress(LimitError):  # a loop that is not unrolled has no sketch
        yield from guesses(a, b, work)
    if max(*inputs, *outputs) <= _MOST_ENUMERATED:
        yield from itertools.starmap(Guess, itertools.product(_pairings(*inputs), _pairings(*outputs)))


def _pairings(first: int, second: int) -> Iterator[tuple[tuple[int, int], ...]]:
    count = min(first, second)
    for chosen in itertools.combinations(range(first), count):
        for others in itertools.permutations(range(second), count):
            yield tuple(zip(chosen, others, strict=True))


def _with_measured(qmc: QMC) -> Lineup:
    """A qubit that `measure_all` has measured is matched as if it remained."""
    results = {name for group in qmc.results for name, _ in group}
    ends = [Termination(at, qubit.name) for at, qubit in enumerate(qmc.qubits) if qubit.name in results]
    return Lineup(qmc, qmc.inputs, [*qmc.terminations, *ends])


def _namesakes_first(first: Lineup, second: Lineup) -> tuple[Lineup, Lineup]:
    """So that where several renamings would do, qubits keep their names."""
    same = namesakes(first.names, second.names)
    return ordered(first, second, same)


def _named(names: list[list[str]], wanted: Selection, what: str, a: QMC, b: QMC) -> tuple[set[str], set[str]]:
    """A name or number is the first program's if it has it, and else the second's."""
    found: tuple[set[str], set[str]] = set(), set()
    for item in items_of(wanted):
        try:
            found[0].update(names[0][at] for at in select(names[0], [item], what, Place(a.name)))
        except BridgeError as error:
            try:
                found[1].update(names[1][at] for at in select(names[1], [item], what, Place(b.name)))
            except BridgeError:
                raise error from None
    return found


def _is_named(pair: tuple[int, int], names: list[list[str]], chosen: tuple[set[str], set[str]]) -> bool:
    return names[0][pair[0]] in chosen[0] or names[1][pair[1]] in chosen[1]

"""Pairs up the inputs, the remaining qubits and the result bits of two programs."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.inputs import Inputs, Selection, items_of, select
from qpmc_bridge.checker.chain.selection import by_their_bits
from qpmc_bridge.checker.questions.namesakes import (
    Item,
    Lineup,
    Pair,
    Partners,
    lined_up,
    namesakes,
    partners,
    partners_first,
)
from qpmc_bridge.circuit import dense, gates
from qpmc_bridge.circuit.dag import Termination
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import BridgeError, Place, option

Pairing = Selection | Mapping[Any, Any]
Lineups = tuple[Lineup, Lineup]
Bit = tuple[str, Expr]
Sides = tuple[ComparedProgram, ComparedProgram]


@dataclass(frozen=True)
class Options:
    """As for `equivalent`. `measures_all` says that the results named as qubits were added to both programs."""

    pair: Pair | None = None
    qubits: Pairing | None = None
    bits: Pairing | None = None
    ancillas: Selection = ()
    measures_all: bool = False

    def __post_init__(self) -> None:
        for name in ("qubits", "bits", "ancillas"):  # each is read more than once
            if isinstance(given := getattr(self, name), Iterator):
                object.__setattr__(self, name, list(given))

    def sides(self, a: QMC, b: QMC) -> Sides:
        return sides(a, b, self.qubits, self.bits, self.ancillas, self.pair)


class UnevenError(BridgeError):
    """The programs have different numbers of qubits or results to compare."""


def sides(
    a: QMC, b: QMC, qubits: Pairing | None, bits: Pairing | None, ancillas: Selection, pair: Pair | None
) -> tuple[ComparedProgram, ComparedProgram]:
    own = Lineup.of(a), Lineup.of(b)
    partner = partners(*own, pair)
    named = own[0].clean, own[1].clean
    for item in items_of(ancillas):
        meant = _meaning(own, [side.names for side in own], partner, item, "input qubit")
        if (
            partner is not None
            and len(own[1].inputs) > len(own[0].inputs)
            and str(item) in _spare(own[1], partner)
        ):
            meant = [], [str(item)]  # the first program's qubit of that name has another partner
        named[0].update(meant[0])
        named[1].update(meant[1])
    lineups = lined_up(*own, pair, named)
    zeros = _ancillas(lineups, named)
    free = [
        [qubit for qubit in side.inputs if qubit not in zero]
        for side, zero in zip(lineups, zeros, strict=True)
    ]
    _require_as_many(
        lineups, free, "input qubits", f"name the extra ones, which start at 0, with {option('ancillas', '')}"
    )
    if _positions(lineups[0], zeros[0]) != _positions(lineups[1], zeros[1]) and all(zeros):
        lineups = _ancillas_last(lineups[0], zeros[0]), _ancillas_last(lineups[1], zeros[1])

    if qubits is None:
        outputs = _default_outputs(lineups, zeros)
    else:
        ends = [{end.name: end for end in side.ends} for side in lineups]
        declared = [[end.name for end in side.ends] for side in own]
        outputs = _chosen(lineups, ends, declared, partner, qubits, "remaining qubit")
    _require_as_many(
        lineups, outputs, "remaining qubits", f"name those that count with {option('qubits', '')}"
    )

    every = [[bit for group in qmc.results for bit in group] for qmc in (a, b)]
    paired = _paired_bits(lineups, every, bits, partner)

    step = -1 if a.order == "little" else 1  # kets and keys read as the first program's do
    first, second = (
        ComparedProgram(
            Inputs(lineups[n].qmc, [], {"": 1}, free[n][::step]), outputs[n][::step], paired[n][::step]
        )
        for n in (0, 1)
    )
    return first, second


def results(a: QMC, b: QMC, bits: Pairing | None, apart_from_qubits: bool) -> list[list[Bit]]:
    """Paired without a look at which qubit is which. Those named as qubits may be left out."""
    lineups = Lineup(a, [], []), Lineup(b, [], [])
    every = [[bit for group in qmc.results for bit in group] for qmc in (a, b)]
    if apart_from_qubits:
        qubits = [{qubit.name for qubit in qmc.qubits} for qmc in (a, b)]
        every = [[bit for bit in side if bit[0] not in own] for side, own in zip(every, qubits, strict=True)]
    return _paired_bits(lineups, every, bits, None)


def _paired_bits(
    lineups: Lineups, every: list[list[Bit]], bits: Pairing | None, partner: Partners | None
) -> list[list[Bit]]:
    if bits is None:
        paired = _default_bits(lineups, every)
    else:
        known = [{bit[0]: bit for bit in side} for side in every]
        measured = {x: y for x, y in (partner or {}).items() if x in known[0] and y in known[1]}
        paired = _chosen(lineups, known, [list(side) for side in known], measured or None, bits, "result bit")
    _require_as_many(lineups, paired, "result bits", f"name those that count with {option('bits', '')}")
    return paired


def acting(side: Lineup, inputs: Selection | None, outputs: Selection | None) -> ComparedProgram:
    """The program as a map between these qubits. Its other qubits start at 0, and its results do not count."""
    place = Place(side.qmc.name)
    free = side.inputs
    if inputs is not None:
        free = [free[at] for at in select(side.names, inputs, "input qubit", place)]
    ends = {end.qubit: end for end in side.ends}
    if outputs is not None:
        kept = [
            side.ends[at] for at in select([end.name for end in side.ends], outputs, "remaining qubit", place)
        ]
    elif inputs is not None and free and set(free) <= set(ends):
        kept = [ends[qubit] for qubit in free]
    else:
        kept = side.ends
    step = -1 if side.qmc.order == "little" else 1
    return ComparedProgram(Inputs(side.qmc, [], {"": 1}, free[::step]), kept[::step], [])


def _default_bits(lineups: Lineups, results: list[list[Bit]]) -> list[list[Bit]]:
    """By name if both have the same names, and else by position. What `measure_all` adds goes with its qubit."""
    bits = [{bit[0]: bit for bit in side} for side in results]
    if len(bits[0]) != len(results[0]) or len(bits[0]) != len(bits[1]):
        return results
    partner = {}
    for x, y in zip(lineups[0].names, lineups[1].names, strict=False):
        if x in bits[0] and y in bits[1]:
            partner[x] = y
        elif any(len(side.inputs) > len(side.qmc.inputs) for side in lineups) and (x in bits[0]) != (
            y in bits[1]
        ):
            raise BridgeError(
                f"only one program has {x}, so only that one measures it; leave out measure_all"
            )
    taken = set(partner.values())
    rest = [name for name in bits[0] if name not in partner], [name for name in bits[1] if name not in taken]
    same = namesakes(*rest)
    return partners_first(bits[0], bits[1], partner | same if len(same) == len(rest[0]) else partner)


def _require_as_many(both: Lineups, lists: Sequence[Sequence[Any]], what: str, advice: str) -> None:
    if len(lists[0]) != len(lists[1]):
        raise UnevenError(
            f"{both[0].qmc.name} has {len(lists[0])} {what}, but {both[1].qmc.name} has {len(lists[1])}; {advice}"
        )


def _spare(second: Lineup, partner: Partners) -> set[str]:
    return set(second.names) - set(partner.values())


def _named(side: Lineup, names: list[str], wanted: Selection, what: str) -> list[str]:
    if what == "result bit":
        wanted = by_their_bits(side.qmc, wanted)
    return [names[at] for at in select(names, wanted, what, Place(side.qmc.name))]


def _meaning(
    both: Lineups, names: list[list[str]], partner: Partners | None, item: Any, what: str
) -> tuple[list[str], list[str]]:
    """What a name or number stands for in each program. Where qubits have partners, the first's reading decides."""
    found, errors = [], []
    for side, known in zip(both, names, strict=True):
        try:
            found.append(_named(side, known, [item], what))
        except BridgeError as error:
            found.append([])
            errors.append(error)
    if len(errors) == 2:
        raise errors[0]
    first, second = found
    if partner is None:
        return first, second
    back = {y: x for x, y in partner.items()}
    if not first:
        return [back[y] for y in second if y in back], second
    theirs = [partner[x] for x in first if x in partner]
    if set(theirs) <= set(second) and not str(item).isdecimal():  # a register may be longer in the second
        theirs += [y for y in second if y not in back]
    return first, theirs


def _chosen(
    both: Lineups,
    known: list[dict[str, Item]],
    declared: list[list[str]],
    partner: Partners | None,
    wanted: Pairing,
    what: str,
) -> list[list[Item]]:
    """`known` is lined up, but numbers count in the `declared` order. A name that one side lacks goes by position."""
    lined = [list(side) for side in known]
    names = [list(dict.fromkeys([*own, *side])) for own, side in zip(declared, lined, strict=True)]
    chosen: list[list[str]] = [[], []]
    for item in wanted.items() if isinstance(wanted, Mapping) else items_of(wanted):
        parts = item.split("=", 1) if isinstance(item, str) else item if isinstance(item, tuple) else [item]
        if len(parts) == 1:
            meant = list(_meaning(both, names, partner, parts[0], what))
        else:
            meant = [_named(both[n], names[n], [parts[n]], what) for n in (0, 1)]
        named = []
        for n in (0, 1):
            met = [lined[1 - n].index(name) for name in meant[1 - n]] if not meant[n] else []
            named.append(_named(both[n], lined[n], meant[n] or met, what))
        # Registers may overlap. A name is left out only if it has met the same partner already.
        earlier = set(zip(*chosen, strict=False)) if len(named[0]) == len(named[1]) > 1 else set()
        repeated = {at for at, pair in enumerate(zip(*named, strict=False)) if pair in earlier}
        for n in (0, 1):
            chosen[n] += [name for at, name in enumerate(named[n]) if at not in repeated]
    return [[known[n][name] for name in _named(both[n], lined[n], chosen[n], what)] for n in (0, 1)]


def _ancillas(lineups: Lineups, named: tuple[set[str], set[str]]) -> list[set[int]]:
    """If the names alone leave unequal numbers of inputs, an ancilla makes one of the qubit that it meets."""
    flags = [[name in zero for name in side.names] for side, zero in zip(lineups, named, strict=True)]
    if len(flags[0]) == len(flags[1]) and sum(flags[0]) != sum(flags[1]):
        flags = [[x or y for x, y in zip(*flags, strict=True)]] * 2
    return [set(itertools.compress(side.inputs, own)) for side, own in zip(lineups, flags, strict=True)]


def _positions(side: Lineup, qubits: set[int]) -> list[int]:
    return [at for at, qubit in enumerate(side.inputs) if qubit in qubits]


def _ancillas_last(side: Lineup, ancillas: set[int]) -> Lineup:
    """So that the remaining qubits meet as the inputs do."""
    return Lineup(
        side.qmc,
        sorted(side.inputs, key=lambda qubit: qubit in ancillas),
        sorted(side.ends, key=lambda end: end.qubit in ancillas),
    )


def _default_outputs(lineups: Lineups, ancillas: list[set[int]]) -> list[list[Termination]]:
    """All that remain. Where one program has more, its ancillas and then its measured qubits do not count."""
    ends = [lineups[0].ends, lineups[1].ends]
    if len(ends[0]) == len(ends[1]):
        return ends
    n = int(len(ends[1]) > len(ends[0]))
    measured = _measured_last(lineups[n].qmc)
    for extra in (ancillas[n], measured, ancillas[n] | measured):
        kept = [end for end in ends[n] if end.qubit not in extra]
        if len(kept) == len(ends[1 - n]):
            ends[n] = kept
            return ends
    return [side.without_clean().ends for side in lineups]


def _measured_last(qmc: QMC) -> set[int]:
    last: dict[int, bool] = {}
    for command in qmc.commands:
        factors = [f for transition in command.transitions for operator in transition.kraus for f in operator]
        last |= dict.fromkeys(dense.support(factors), all(f.gate in gates.PROJECTORS for f in factors))
    return {qubit for qubit, is_measurement in last.items() if is_measurement}

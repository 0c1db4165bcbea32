"""Pairs up the inputs, the remaining qubits and the result bits of two programs."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from typing import Any

from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.inputs import Inputs, Selection, items_of, select
from qpmc_bridge.checker.questions.namesakes import Lineup, Pair, lined_up, namesakes, partners_first
from qpmc_bridge.circuit import dense, gates
from qpmc_bridge.circuit.dag import Termination
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import BridgeError, Place

Pairing = Selection | Mapping[Any, Any]
Lineups = tuple[Lineup, Lineup]
Bit = tuple[str, Expr]


def sides(
    a: QMC, b: QMC, qubits: Pairing | None, bits: Pairing | None, ancillas: Selection, pair: Pair | None
) -> tuple[ComparedProgram, ComparedProgram]:
    named = [_named_ancillas(Lineup.of(qmc), ancillas) for qmc in (a, b)]
    lineups = lined_up(a, b, pair, (named[0], named[1]))
    both = lineups[0].qmc, lineups[1].qmc
    zeros = _ancillas(lineups, ancillas)
    free = [
        [qubit for qubit in side.inputs if qubit not in zero]
        for side, zero in zip(lineups, zeros, strict=True)
    ]
    _require_as_many(
        both, free, "input qubits", "name the extra ones, which start at 0, with --ancillas or ancillas="
    )

    if qubits is None:
        outputs = _default_outputs(lineups, zeros)
    else:
        chosen = _paired(
            both, [[end.name for end in side.ends] for side in lineups], qubits, "remaining qubit"
        )
        outputs = [[side.ends[at] for at in ats] for side, ats in zip(lineups, chosen, strict=True)]
    _require_as_many(both, outputs, "remaining qubits", "name those that count with --qubits or qubits=")

    results = [[bit for group in qmc.results for bit in group] for qmc in both]
    if bits is None:
        results = _default_bits(lineups, results)
    else:
        chosen = _paired(both, [[name for name, _ in side] for side in results], bits, "result bit")
        results = [[side[at] for at in ats] for side, ats in zip(results, chosen, strict=True)]
    _require_as_many(both, results, "result bits", "name those that count with --bits or bits=")

    step = -1 if a.order == "little" else 1  # kets and keys read as the first program's do
    first, second = (
        ComparedProgram(Inputs(both[n], [], {"": 1}, free[n][::step]), outputs[n][::step], results[n][::step])
        for n in (0, 1)
    )
    return first, second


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


def _require_as_many(both: tuple[QMC, QMC], lists: Sequence[Sequence[Any]], what: str, advice: str) -> None:
    if len(lists[0]) != len(lists[1]):
        raise BridgeError(
            f"{both[0].name} has {len(lists[0])} {what}, but {both[1].name} has {len(lists[1])}; {advice}"
        )


def _in_either(both: tuple[QMC, QMC], names: list[list[str]], item: Any, what: str) -> list[list[int]]:
    """The item's positions on each side that knows it."""
    found, errors = [], []
    for qmc, known in zip(both, names, strict=True):
        try:
            found.append(select(known, [item], what, Place(qmc.name)))
        except BridgeError as error:
            found.append([])
            errors.append(error)
    if len(errors) == 2:
        raise errors[0]
    return found


def _paired(both: tuple[QMC, QMC], names: list[list[str]], wanted: Pairing, what: str) -> list[list[int]]:
    """A name that one side lacks means the same position there."""
    chosen: list[list[int]] = [[], []]
    for item in wanted.items() if isinstance(wanted, Mapping) else items_of(wanted):
        pair = (
            re.split("=", item, maxsplit=1)
            if isinstance(item, str)
            else item
            if isinstance(item, tuple)
            else [item]
        )
        if len(pair) == 1:
            first, second = _in_either(both, names, pair[0], what)
            pair = [[pair[0]] if first else second, [pair[0]] if second else first]
        else:
            pair = [[part] for part in pair]
        for n in (0, 1):
            chosen[n] += select(names[n], pair[n], what, Place(both[n].name))
    for qmc, known, positions in zip(both, names, chosen, strict=True):
        select(known, positions, what, Place(qmc.name))  # none may be named twice
    return chosen


def _named_ancillas(side: Lineup, wanted: Selection) -> set[str]:
    names, found = side.names, set[str]()
    for item in items_of(wanted):
        with contextlib.suppress(BridgeError):  # it may be the other program's
            found.update(names[at] for at in select(names, [item], "input qubit", Place(side.qmc.name)))
    return found


def _ancillas(lineups: Lineups, wanted: Selection) -> list[set[int]]:
    a, b = lineups
    names = [a.names, b.names]
    zeros: list[set[int]] = [set(), set()]
    for item in items_of(wanted):
        first, second = _in_either((a.qmc, b.qmc), names, item, "input qubit")
        if len(a.inputs) == len(b.inputs):
            first, second = first or second, second or first
        zeros[0].update(a.inputs[at] for at in first)
        zeros[1].update(b.inputs[at] for at in second)
    return zeros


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
            break
    return ends


def _measured_last(qmc: QMC) -> set[int]:
    last: dict[int, bool] = {}
    for command in qmc.commands:
        factors = [f for transition in command.transitions for operator in transition.kraus for f in operator]
        last |= dict.fromkeys(dense.support(factors), all(f.gate in gates.PROJECTORS for f in factors))
    return {qubit for qubit, is_measurement in last.items() if is_measurement}

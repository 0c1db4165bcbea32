"""Decides which qubit of one program is which of the other, and lines both up in that order."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple, TypeVar

from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.checker.chain.inputs import items_of, select
from qpmc_bridge.circuit.dag import Qubit, Termination
from qpmc_bridge.errors import BridgeError, Place, listed, warn

Pair = Literal["position", "name", "find"] | Mapping[Any, Any] | str
Partners = dict[str, str]  # the second program's name for a qubit of the first
Item = TypeVar("Item")


class Lineup(NamedTuple):
    """A program's input qubits and remaining qubits, in an order that pairs them with the other's by position."""

    qmc: QMC
    inputs: list[int]
    ends: list[Termination]

    @classmethod
    def of(cls, qmc: QMC) -> "Lineup":
        return cls(qmc, qmc.inputs, list(qmc.terminations))

    @property
    def names(self) -> list[str]:
        return [self.qmc.qubits[qubit].name for qubit in self.inputs]

    @property
    def clean(self) -> set[str]:
        """The inputs that are ancillas by their source's own word, as Cirq's CleanQubits are."""
        return {self.qmc.qubits[qubit].name for qubit in self.inputs if self.qmc.qubits[qubit].is_clean}

    def without_clean(self) -> "Lineup":
        inputs = [qubit for qubit in self.inputs if not self.qmc.qubits[qubit].is_clean]
        return Lineup(self.qmc, inputs, [end for end in self.ends if not self.qmc.qubits[end.qubit].is_clean])


def namesakes(first: Sequence[str], second: Sequence[str]) -> dict[str, str]:
    """The second list's name for each of the first's that it has. `c[0]` and `c_0` are one name, and so is `c_0[0]`
    if it is all of `c_0`."""
    found: dict[str, str] = {}
    spellings = [_spellings(first), _spellings(second)]
    for mine, theirs in ((0, 0), (1, 1), (1, 2), (2, 1), (2, 2)):
        taken = set(found.values())
        known = {each[theirs]: name for name, each in spellings[1].items() if name not in taken}
        for name, each in spellings[0].items():
            if name not in found and each[mine] in known:
                found[name] = known.pop(each[mine])
    return found


def _spellings(names: Sequence[str]) -> dict[str, tuple[str, str, str]]:
    sizes = Counter(name.rpartition("[")[0] for name in names)
    found = {}
    for name in names:
        register = name.rpartition("[")[0]
        short = register if name.endswith("[0]") and sizes[register] == 1 else name
        found[name] = name, *(re.sub(r"\[(\d+)\]", r"_\1", spelling) for spelling in (name, short))
    return found  # type: ignore[return-value]


def partners(first: Lineup, second: Lineup, pair: Pair | None) -> Partners | None:
    """None where only position pairs them."""
    same = namesakes(first.names, second.names)
    if pair is None:
        identities = _identities(first.qmc), _identities(second.qmc)
        return same if any(x in identities[0] or y in identities[1] for x, y in same.items()) else None
    if pair == "position":
        is_whole = len(first.inputs) == len(second.inputs)
        return dict(zip(first.names, second.names, strict=True)) if is_whole else None
    if pair != "name":
        given = _given(first, second, pair)
        taken = set(given.values())
        return given | {x: y for x, y in same.items() if x not in given and y not in taken}
    if not same and first.inputs and second.inputs:
        cause = (
            f"{first.qmc.name} has {listed(first.names)}, but {second.qmc.name} has {listed(second.names)}"
        )
        raise BridgeError(f"no qubits can be paired by name: {cause}; give pair='position', or a mapping")
    return same


def lined_up(
    first: Lineup, second: Lineup, pair: Pair | None, zeros: tuple[Collection[str], Collection[str]]
) -> tuple[Lineup, Lineup]:
    """`zeros` names the ancillas of each, which need no partner."""
    partner = partners(first, second, pair)
    if pair is None and partner is None:
        _warn_if_separated(first, second, namesakes(first.names, second.names), zeros)
    if partner is None or pair == "position":
        return first, second
    taken = set(partner.values())
    only_first = [name for name in first.names if name not in partner and name not in zeros[0]]
    only_second = [name for name in second.names if name not in taken and name not in zeros[1]]
    are_identities = set(only_first) <= _identities(first.qmc) and set(only_second) <= _identities(second.qmc)
    if pair not in (None, "name") and not are_identities:
        return ordered(first, second, partner)
    idle_in_second = {name: _unlike(name, second.names) for name in only_first}
    idle_in_first = {_unlike(name, first.names): name for name in only_second}
    return ordered(
        _with_idle(first, list(idle_in_first)),
        _with_idle(second, list(idle_in_second.values())),
        partner | idle_in_first | idle_in_second,
    )


def _unlike(name: str, names: list[str]) -> str:
    return f"{name}'" if name in names else name


def _identities(qmc: QMC) -> set[str]:
    return {qubit.name for qubit in qmc.qubits if qubit.is_identity or qubit.name.startswith("$")}


def _warn_if_separated(
    first: Lineup, second: Lineup, same: dict[str, str], zeros: tuple[Collection[str], Collection[str]]
) -> None:
    names = [
        [name for name in side.names if name not in zero]
        for side, zero in zip((first, second), zeros, strict=True)
    ]
    for x, y in zip(*names, strict=False):
        if x in same and same[x] != y and same[x] not in zeros[1] and len(names[0]) == len(names[1]):
            cause = f"qubits pair by position, so {x} meets {y} although both programs have {x}"
            warn(
                f"{cause}; say which you mean with pair='name' or pair='position' (--pair)",
                Place(first.qmc.name),
            )
            return


def _given(first: Lineup, second: Lineup, pair: object) -> dict[str, str]:
    if isinstance(pair, str) and "=" in pair:
        pair = dict(item.partition("=")[::2] for item in items_of(pair))
    if not isinstance(pair, Mapping):
        raise BridgeError(
            f"pair must be 'position', 'name', 'find' or a mapping such as {{'q[0]': '$3'}}, not {pair!r}"
        )
    found: dict[tuple[int, int], None] = {}  # registers that overlap give a pair twice
    for items in pair.items():
        chosen = [
            select(s.names, [item], "input qubit", Place(s.qmc.name))
            for s, item in zip((first, second), items, strict=True)
        ]
        if len(chosen[0]) != len(chosen[1]):
            raise BridgeError(f"pair joins {items[0]} with {items[1]}, which has another number of qubits")
        found |= dict.fromkeys(zip(chosen[0], chosen[1], strict=True))
    names = [first.names, second.names]
    for n, side in enumerate((first, second)):  # none may be named twice
        select(names[n], [each[n] for each in found], "input qubit", Place(side.qmc.name))
    return {names[0][x]: names[1][y] for x, y in found}


def _with_idle(side: Lineup, names: list[str]) -> Lineup:
    """The new qubits are no inputs of the chain, so that a counterexample still fits the program."""
    if not names:
        return side
    qmc = side.qmc
    ends = [Termination(len(qmc.qubits) + at, name) for at, name in enumerate(names)]
    wider = replace(qmc, qubits=(*qmc.qubits, *(Qubit(name, is_input=False) for name in names)))
    return Lineup(wider, [*side.inputs, *(end.qubit for end in ends)], [*side.ends, *ends])


def ordered(first: Lineup, second: Lineup, partner: Partners) -> tuple[Lineup, Lineup]:
    mine, theirs = (dict(zip(side.names, side.inputs, strict=True)) for side in (first, second))
    inputs = partners_first(mine, theirs, partner)
    ends = partners_first(
        {end.name: end for end in first.ends}, {end.name: end for end in second.ends}, partner
    )
    return Lineup(first.qmc, inputs[0], ends[0]), Lineup(second.qmc, inputs[1], ends[1])


def partners_first(first: dict[str, Item], second: dict[str, Item], partner: Partners) -> list[list[Item]]:
    """Both in an order in which partners meet. Where they are equally long, the first keeps its own."""
    paired = {x: partner[x] for x in first if partner.get(x) in second}
    taken = set(paired.values())
    rest = [x for x in first if x not in paired], [y for y in second if y not in taken]
    if len(first) == len(second):
        paired |= zip(*rest, strict=True)
        return [list(first.values()), [second[paired[x]] for x in first]]
    return [[first[x] for x in (*paired, *rest[0])], [second[y] for y in (*paired.values(), *rest[1])]]

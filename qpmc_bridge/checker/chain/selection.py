"""A chain of which only some runs count, or only some results."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from qpmc_bridge.backend.qmc import DONE, QMC, Command, Transition
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.inputs import Selection, items_of, select
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import Place


def done_only_if(qmc: QMC, condition: Expr) -> QMC:
    """The other runs then count as not ending."""
    return replace(qmc, formulas={**qmc.formulas, DONE: ex.all_of(qmc.formulas[DONE], condition)})


def with_results(qmc: QMC, wanted: Selection) -> QMC:
    """The bits keep their order and their groups, however they are listed.

    Qiskit's registers may hold the bits in any order. Such a register is a group of its own, in its own order.
    """
    bits = [bit for group in qmc.results for bit in group]
    group_of = [number for number, group in enumerate(qmc.results) for _ in group]
    names, place = [name for name, _ in bits], Place(qmc.name)
    items = items_of(wanted)
    registers = [_register(qmc, item) for item in items]
    chosen = [
        select(names, own or [item], "result bit", place) for item, own in zip(items, registers, strict=True)
    ]
    select(names, [at for each in chosen for at in each], "result bit", place)  # none is named twice
    kept: dict[int, list[int]] = defaultdict(list)
    apart = []
    for register, positions in zip(registers, chosen, strict=True):
        if register and (positions != sorted(positions) or group_of[positions[0]] != group_of[positions[-1]]):
            apart.append(positions)
        else:
            for at in positions:
                kept[group_of[at]].append(at)
    groups = sorted([*map(sorted, kept.values()), *apart], key=min)
    return replace(qmc, results=tuple(tuple(bits[at] for at in group) for group in groups))


def by_their_bits(qmc: QMC, wanted: Selection) -> list[Any]:
    """The items, with the names of its bits in place of each register."""
    names = [name for group in qmc.results for name, _ in group]
    return [
        each for item in items_of(wanted) for each in [names[at] for at in _register(qmc, item)] or [item]
    ]


def _register(qmc: QMC, item: object) -> list[int]:
    """The positions among the results of all bits of a register, from its bit 0. Empty if the item is no register.

    The names do not tell, since a bit that two registers share is named after the first.
    """
    name = getattr(item, "name", item)
    value = qmc.formulas.get(f"{name}[]", qmc.formulas.get(name)) if isinstance(name, str) else None
    if value is None:
        return []
    digits = list(value.args) if value.op == "bits" else [value]
    if value.op == "+":  # as a model spells it
        terms = sorted(value.args, key=lambda term: term.high)
        if all(len(term.variables) == 1 and term.high == 1 << at for at, term in enumerate(terms)):
            digits = [variable for term in terms for variable in term.variables]
    results = [bit for group in qmc.results for bit in group]
    position = {bit: at for at, (_, bit) in enumerate(results)}
    if not all(digit in position for digit in digits):
        return []
    found = [position[digit] for digit in digits]
    is_big_endian = results[found[-1]][0].startswith(f"{name}[0]")  # as Cirq's keys are
    return found[::-1] if is_big_endian else found


def ending_with(side: ComparedProgram, chance: float) -> ComparedProgram:
    """The program, after a toss that lets it end only with this probability."""
    qmc, won = side.qmc, Variable("the toss")
    old = qmc.location
    location = Variable(old.name, old.low - 1, old.high, old.low - 1)
    ways = (
        Transition(old.initial, updates=((won, ex.TRUE),), weight=chance),
        Transition(old.initial, weight=1 - chance),
    )

    def moved(expression: Expr) -> Expr:
        return ex.substitute(expression, {old: location})

    formulas = {name: moved(formula) for name, formula in qmc.formulas.items()}
    formulas[DONE] = ex.all_of(formulas.get(DONE, ex.less(qmc.first_halt - 1, location)), won)
    tossing = replace(
        qmc,
        location=location,
        variables=(*qmc.variables, won),
        commands=(Command(location.low, ex.TRUE, ways, Place(qmc.name)), *qmc.commands),
        formulas=formulas,
        results=tuple(tuple((name, moved(bit)) for name, bit in group) for group in qmc.results),
    )
    bits = [(name, moved(bit)) for name, bit in side.bits]
    return ComparedProgram(replace(side.inputs, qmc=tossing), side.outputs, bits)

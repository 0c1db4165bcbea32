"""A chain of which only some runs count, or only some results."""

from dataclasses import replace

from qpmc_bridge.backend.qmc import DONE, QMC, Command, Transition
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.inputs import Selection, select
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import Place


def done_only_if(qmc: QMC, condition: Expr) -> QMC:
    """The other runs then count as not ending."""
    return replace(qmc, formulas={**qmc.formulas, DONE: ex.all_of(qmc.formulas[DONE], condition)})


def with_results(qmc: QMC, wanted: Selection) -> QMC:
    """The bits keep their order and their groups, however they are listed."""
    names = [name for group in qmc.results for name, _ in group]
    chosen = {names[at] for at in select(names, wanted, "result bit", Place(qmc.name))}
    groups = (tuple(bit for bit in group if bit[0] in chosen) for group in qmc.results)
    return replace(qmc, results=tuple(filter(None, groups)))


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

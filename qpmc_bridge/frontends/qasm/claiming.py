"""Adds a claim, for each set of qubits that its operands may stand for."""

from collections.abc import Container, Sequence

from qpmc_bridge.circuit import claims
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Assertion, Claim, Dag
from qpmc_bridge.frontends.qasm.classical.evaluator import Evaluator
from qpmc_bridge.frontends.qasm.parsing.syntax import Statement, names, operators
from qpmc_bridge.frontends.qasm.run_time import cases

_COMPUTE_FIRST = "compute the index before the claim"


def apply(evaluator: Evaluator, subroutines: Container[str], statement: Statement) -> None:
    operands, count = statement.terms
    flow, place, says = evaluator.flow, statement.place, claims.Statement.read(statement.name)
    origin = f"{place.source}:{place.line}"
    for name in names(operands):
        if name.startswith("$") and name not in evaluator.shared:
            raise flow.error(f"nothing acts on {name}, so it is no qubit of the program; leave it out")
    if any(call.name in subroutines for call in operators(operands, "call")):
        raise flow.error(f"a claim cannot call a subroutine, which could change the run; {_COMPUTE_FIRST}")

    def add(registers: Sequence[Sequence[int]]) -> None:
        qubits = [qubit for register in registers for qubit in register]
        claimed = sum(map(len, registers[:count]))
        label = claims.Label(says, claimed, len(qubits) - claimed, origin)
        evaluator.builder.claim(label, qubits, place)

    registers = (evaluator.qubits(operand).items for operand in operands)
    mark = flow.ranges.mark()
    for node in flow.capture(lambda: flow.select(cases.combine(lambda *each: each, *registers), add)):
        if isinstance(node, Assertion):
            # A bad index must stop no run, so the runs that have one meet a claim that none can pass.
            flow.ranges.rewind(mark)
            flow.alive = True
            never, own_place = claims.Statement("where", "false"), place._replace(operation=node.cause)
            failing = Claim(never, (0,), (), "little", f"{origin}: {node.cause}", own_place)
            evaluator.builder.branch(ex.negate(node.condition), [failing], (), place)
        elif any(isinstance(inner, Assertion) for inner in Dag((node,)).walk()):
            raise flow.error(f"what follows && or || in this claim may have no value; {_COMPUTE_FIRST}")
        else:
            flow.add([node])

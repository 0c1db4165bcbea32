"""Runs the part of a program that some results and qubits depend on."""

from collections.abc import Iterable, Sequence

from qpmc_bridge.checker import progress
from qpmc_bridge.checker.algebra.blocks import Block, Blocks
from qpmc_bridge.checker.algebra.diagrams import Diagrams
from qpmc_bridge.checker.algebra.logic import Encoder
from qpmc_bridge.checker.chain.deferral import Deferred
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.light_cone import light_cone
from qpmc_bridge.checker.chain.unrolling import Apply
from qpmc_bridge.checker.methods.matrix_product import ordering, readout
from qpmc_bridge.checker.methods.matrix_product.state import MatrixProductState
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import dense, gates
from qpmc_bridge.circuit.dag import Unitary
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import LimitError, Place

_MOST_FREE = 7  # qubits in the light cone, whose effect is a dense matrix
_LEAST_COST = 40  # of a gate on several wires


class Run:
    """`inputs` keeps only the free qubits in the light cone. Each is half of a Bell pair with one of `references`."""

    def __init__(
        self, inputs: Inputs, expressions: Sequence[Expr], qubits: Sequence[int], work: Work
    ) -> None:
        operations, inputs = light_cone(inputs, expressions, qubits)
        work.spend(15 * len(operations), "there are too many gates")
        unfused = (operation.unitary.qubits for operation in operations if isinstance(operation, Apply))
        _require_room(work, (len(qubits) for qubits in unfused if len(qubits) > 2))
        place = Place(inputs.qmc.name)
        deferred = Deferred(operations, len(inputs.qmc.qubits), inputs.free)
        for qubit in qubits:
            deferred.release(qubit, place)
        blocks = Blocks(
            deferred.gates, deferred.width, ordering.is_a_line(gate.qubits for gate in deferred.gates)
        )
        read = {variable for expression in expressions for variable in expression.variables}
        self.results = {v: blocks.wire_of[wire] for v, wire in deferred.results.items() if v in read}
        self.wire_of = {qubit: blocks.wire_of[deferred.wire_of[qubit]] for qubit in qubits}
        wanted = [*self.results.values(), *self.wire_of.values()]
        cone = blocks.within_cone(wanted)

        self.inputs = inputs.freeing_only([*wanted, *(wire for block in cone for wire in block.wires)])
        if len(self.inputs.free) > _MOST_FREE:
            raise LimitError(
                f"the answer may depend on {len(self.inputs.free)} free qubits, and it takes {_MOST_FREE}"
            )
        self.references = [deferred.width + qubit for qubit in self.inputs.free]
        pairs = [
            Block(_BELL, pair, (), [place]) for pair in zip(self.references, self.inputs.free, strict=True)
        ]
        self.state = simulated([*pairs, *cone], wanted, work)
        self.state.account.rounded += blocks.rounded
        self.state.account.moved += blocks.moved

    def effect(self, condition: Expr) -> Matrix:
        """On the free qubits, or with none the probability."""
        diagrams = Diagrams(len(self.state.tensors), self.state.work)
        values = {
            variable: diagrams.variable(self.state.site_of[wire]) for variable, wire in self.results.items()
        }
        function = Encoder(diagrams, values).truth(condition)
        references = readout.accepted(self.state, diagrams, function, self.references)
        return references.T * len(references)


def _require_room(work: Work, widths: Iterable[int]) -> None:
    """Gives up at once if gates on so many wires cannot fit the budget, however little they entangle."""
    if work.spent + _LEAST_COST * sum(width - 1 for width in widths) > work.budget:
        work.spend(work.budget, "there are too many gates")


def simulated(blocks: Sequence[Block], wires: Iterable[int], work: Work) -> MatrixProductState:
    _require_room(work, (len(block.wires) for block in blocks))
    state = MatrixProductState(ordering.order_of(blocks, wires), work)
    for done, block in enumerate(blocks):
        work.place = block.places[-1]
        state.apply(block)
        if done % 64 == 0:
            progress.report(done / len(blocks))
    work.place = None
    return state


_BELL = dense.product(
    [
        Unitary(gates.standard("h"), (0,), (), Place("")),
        Unitary(gates.standard("x"), (1,), ((0, 1),), Place("")),
    ],
    (0, 1),
)

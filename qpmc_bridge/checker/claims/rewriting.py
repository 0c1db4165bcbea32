"""A circuit with tests, or with marks, in place of some of its claims."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from qpmc_bridge import backend
from qpmc_bridge.backend.qmc import QMC, Failure
from qpmc_bridge.checker.claims.tests import ConditionReader, Test, Tests
from qpmc_bridge.circuit import dag, gates, modifiers
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import (
    Assertion,
    Assignment,
    Block,
    Branch,
    Channel,
    Circuit,
    Claim,
    Dag,
    Loop,
    Measurement,
    Node,
    Qubit,
    Unitary,
    fresh_name,
)
from qpmc_bridge.circuit.expressions import Variable
from qpmc_bridge.errors import BridgeError, Place, listed

# What stands for a claim, given whether no other claim that is wanted can come after it.
Replacement = Callable[[Claim, bool], Sequence[Node]]

PASSED = "the test is passed"  # the cause at which runs stop that `one_pass` lets through


class Tested(NamedTuple):
    """A chain, and the claim that a run has failed if it stops at a location."""

    qmc: QMC
    failing: dict[int, Claim]


class Claims:
    """Those of a circuit. A claim is known by its place, where a loop or a subroutine may have several copies."""

    def __init__(self, circuit: Circuit, read_condition: ConditionReader) -> None:
        self.circuit = circuit
        self.copies: dict[Place, list[Claim]] = {}
        for claim in circuit.claims():
            self.copies.setdefault(claim.place, []).append(claim)
        if not self.copies:
            how = "make one with `claim`, or in OpenQASM with a comment such as '//@ claim q: |00> + |11>'"
            raise BridgeError(f"the program has no claim; {how}", Place(circuit.name))
        self.in_loops = set(_in_loops(circuit))
        self.at_the_top = {node.place for node in circuit.nodes if isinstance(node, Claim)}
        self._taken = {variable.name for variable in circuit.variables} | set(circuit.registers)
        widest = max(len(claim.qubits) for copies in self.copies.values() for claim in copies)
        bits = [Variable(fresh_name(f"test_{at}", self._taken)) for at in range(widest + 1)]
        self.tests = Tests(bits, read_condition)
        for copies in self.copies.values():
            for claim in copies:
                self._require_sense(claim)

    def is_repeated(self, place: Place) -> bool:
        return place in self.in_loops or len(self.copies[place]) > 1

    def names(self, qubits: Iterable[int]) -> str:
        return listed([self.circuit.qubits[qubit].name for qubit in qubits])

    def worded(self, claim: Claim) -> str:
        return claim.worded(self.names)

    def plain_test(self, claim: Claim) -> Test:
        return self.tests.plain(claim.statement, len(claim.qubits))

    def as_assertions(self) -> Circuit:
        """The whole program, with every test there is. A run that fails one stops."""
        wanted = [place for place, copies in self.copies.items() if copies[0].statement.is_a_test]
        return self._declared(_replaced(self.circuit.nodes, set(wanted), self._test, is_cut=False))

    def tested(self, places: Collection[Place], reveals: bool = False) -> Tested:
        """With `reveals`, a run that fails has the results of the plain test in the bits."""
        first, *others = places
        if not others and first not in self.at_the_top and not self.is_repeated(first):
            return self._tested_at_the_end(self.copies[first][0])
        replacement = self._revealing_test if reveals else self._test
        return self._chain(_replaced(self.circuit.nodes, set(places), replacement), places)

    def one_pass(self, place: Place, number: int) -> Tested:
        """The claim is tested only when a run passes it for this time, counted from 1. The run stops there."""
        passes = Variable(fresh_name("passes", set(self._taken)), 0, number)

        def counting(claim: Claim, _is_last: bool) -> list[Node]:
            counted = Assignment(((passes, ex.function("min", ex.add(passes, 1), ex.const(number))),), place)
            test = Dag((*self._test(claim, True), Assertion(ex.FALSE, PASSED, place)))
            return [counted, Branch(ex.equal(passes, number), test, Dag(()), place)]

        return self._chain(_replaced(self.circuit.nodes, {place}, counting), [place], passes)

    def marked(self, places: Collection[Place]) -> tuple[QMC, dict[str, Claim]]:
        """A chain with a step that does nothing for each copy of these claims, and the copy for each step's tally."""
        marks: dict[str, Claim] = {}

        def mark(claim: Claim, _is_last: bool) -> list[Node]:
            tally = f"claim {len(marks)}"
            marks[tally] = claim
            # A lone step in a branch would share its location with the runs that skip it.
            return [Assignment((), claim.place), Assignment((), claim.place._replace(tally=tally))]

        nodes = _replaced(self.circuit.nodes, set(places), mark)
        return backend.translate(replace(self.circuit, nodes=nodes)), marks

    def _tested_at_the_end(self, claim: Claim) -> Tested:
        """Nothing follows a lone claim, so its test may leave the branch. Unconditional gates suit more methods."""
        reached = Variable(fresh_name("reached", set(self._taken)))
        noted = Assignment(((reached, ex.TRUE),), claim.place)
        test = self.plain_test(claim)
        run, measurements = self._placed(test, claim)
        nodes = (
            *_replaced(self.circuit.nodes, {claim.place}, lambda *_: [noted]),
            *run,
            *measurements,
            Assertion(ex.any_of(ex.negate(reached), test.passes), *self._failure(claim)),
        )
        return self._chain(nodes, [claim.place], reached)

    def _require_sense(self, claim: Claim) -> None:
        try:
            if claim.statement.kind == "unreadable":
                raise BridgeError(claim.statement.text)
            if not claim.qubits:
                raise BridgeError("this claim has no qubits, or a compiler has split it")
            for qubit, count in Counter([*claim.qubits, *claim.partners]).items():
                if count > 1:
                    raise BridgeError(f"qubit {self.names([qubit])} is named twice")
            if claim.statement.is_a_test:
                self.plain_test(claim)
            elif claim.statement.text or (claim.statement.kind == "entangled_with") != bool(claim.partners):
                raise BridgeError("'separable' takes nothing, and 'entangled_with' takes some qubits")
        except BridgeError as error:
            raise type(error)(error.cause, origin_of(claim)) from None

    def _failure(self, claim: Claim) -> Failure:
        place = claim.place._replace(operation=f"claim {self.names(claim.qubits)}")
        return Failure(f"the claim at {claim.origin} is false", place)

    def _test(self, claim: Claim, is_last: bool) -> list[Node]:
        test = (self.tests.plain if is_last else self.tests.gentle)(claim.statement, len(claim.qubits))
        run, measurements = self._placed(test, claim)
        undoing = [] if is_last else modifiers.inverse(run)
        return [*run, *measurements, Assertion(test.passes, *self._failure(claim)), *undoing]

    def _revealing_test(self, claim: Claim, is_last: bool) -> list[Node]:
        test = (
            self.tests.gentle(claim.statement, len(claim.qubits)) if not is_last else self.plain_test(claim)
        )
        if test is self.plain_test(claim):
            return self._test(claim, is_last)
        run, measurements = self._placed(test, claim)
        failed = Dag(
            (*self._placed(self.plain_test(claim), claim)[1], Assertion(ex.FALSE, *self._failure(claim)))
        )
        return [
            *run,
            *measurements,
            *modifiers.inverse(run),
            Branch(test.passes, Dag(()), failed, claim.place),
        ]

    def _placed(self, test: Test, claim: Claim) -> tuple[list[Unitary], list[Measurement]]:
        place, first_spare = self._failure(claim).place, len(self.circuit.qubits)
        wires = [*claim.qubits, *range(first_spare, first_spare + test.spare)]
        run = [
            Unitary(gate, (wires[target],), tuple([(wires[at], value) for at, value in controls]), place)
            for gate, (target,), controls, _ in test.gates
        ]
        pairs = zip(test.measured, self.tests.bits, strict=False)
        return run, [Measurement(wires[at], bit, place) for at, bit in pairs]

    def _declared(self, nodes: tuple[Node, ...], *variables: Variable) -> Circuit:
        """The circuit with these nodes, and with the bits and the spare qubits that they use."""
        circuit, bits = self.circuit, set(self.tests.bits)
        measured = [node for node in Dag(nodes).walk() if isinstance(node, Measurement) and node.bit in bits]
        used = {node.bit for node in measured}
        spare = range(len(circuit.qubits), self._width(nodes, measured))
        names = {qubit.name for qubit in circuit.qubits}
        return replace(
            circuit,
            nodes=(*(Channel(gates.RESET, (qubit,), Place(circuit.name)) for qubit in spare), *nodes),
            qubits=(*circuit.qubits, *(Qubit(fresh_name("test", names), is_input=False) for _ in spare)),
            variables=(*circuit.variables, *(bit for bit in self.tests.bits if bit in used), *variables),
        )

    def _width(self, nodes: tuple[Node, ...], measured: list[Measurement]) -> int:
        if all(node.qubit < len(self.circuit.qubits) for node in measured):
            return 0
        return 1 + max(wire for wire in Dag(nodes).wires() if isinstance(wire, int))

    def _chain(self, nodes: tuple[Node, ...], places: Collection[Place], *variables: Variable) -> Tested:
        qmc = backend.translate(self._declared(nodes, *variables))
        claims = {self._failure(claim): claim for place in places for claim in self.copies[place]}
        return Tested(qmc, {at: claims[failure] for at, failure in qmc.failures.items() if failure in claims})


def origin_of(claim: Claim) -> Place:
    return claim.place if claim.place.unit == "line" else Place(claim.origin)


def _in_loops(body: Dag) -> Iterator[Place]:
    for node in body.nodes:
        for inner in dag.bodies(node):
            yield from (
                (claim.place for claim in inner.claims()) if isinstance(node, Loop) else _in_loops(inner)
            )


def _replaced(
    nodes: Sequence[Node], wanted: set[Place], replacement: Replacement, is_cut: bool = True
) -> tuple[Node, ...]:
    """With `is_cut`, nothing follows these nodes. Then whatever comes after the last wanted claim is left out."""
    end = len(nodes)
    while is_cut and end and not any(claim.place in wanted for claim in Dag((nodes[end - 1],)).claims()):
        end -= 1
    found: list[Node] = []
    for at, node in enumerate(nodes[:end], 1):
        is_last = is_cut and at == end and not isinstance(node, Loop)
        if isinstance(node, Claim):
            found += replacement(node, is_last) if node.place in wanted else ()
        elif isinstance(node, Branch):
            then, otherwise = (
                Dag(_replaced(body.nodes, wanted, replacement, is_last)) for body in dag.bodies(node)
            )
            found.append(node._replace(then=then, otherwise=otherwise))
        elif isinstance(node, Loop | Block):
            found.append(node._replace(body=Dag(_replaced(node.body.nodes, wanted, replacement, is_last))))
        else:
            found.append(node)
    return tuple(found)

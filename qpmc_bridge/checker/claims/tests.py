"""The test of a statement, on qubits that are numbered from the most significant."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.claims.conditions import Flagging
from qpmc_bridge.checker.claims.stabilizers import Diagonalising
from qpmc_bridge.checker.claims.states import Undoing
from qpmc_bridge.checker.claims.wording import spelt
from qpmc_bridge.circuit import dense, labels
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.claims import Statement
from qpmc_bridge.circuit.dag import Unitary
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import BridgeError, listed

ConditionReader = Callable[[str, Expr], Expr]  # of the text, and of what `value` stands for


class Test(NamedTuple):
    """The gates, and then a measurement of some qubits. Result n goes to bit n of `Tests.bits`.

    If it passes just when all results are 0, undoing the gates gives a state that passes back as it was.
    """

    gates: Sequence[Unitary]
    measured: Sequence[int]
    passes: Expr
    finding: Callable[[Sequence[int]], str]  # words for what some results show
    spare: int = 0  # further qubits, which start at 0

    def chance_of_failing(self, state: Matrix, bits: Sequence[Variable]) -> float:
        """For the mixture of these rows. It must have no spare qubits."""
        width = state.shape[1].bit_length() - 1
        tensor = state.reshape(-1, *[2] * width).copy()
        for gate, targets, controls, _ in self.gates:
            dense.act(
                tensor, gate.matrix, [1 + at for at in targets], [(1 + at, value) for at, value in controls]
            )
        numbers = np.arange(1 << width)
        results = {
            bit: numbers >> width - 1 - qubit & 1 for bit, qubit in zip(bits, self.measured, strict=False)
        }
        fails = cols.evaluate(ex.negate(self.passes), dict(results.items()))
        return float((np.abs(tensor.reshape(len(state), -1)) ** 2 * fails).sum())


class Tests:
    """Makes each test once. They all share their bits, which are 0 between two tests."""

    def __init__(self, bits: Sequence[Variable], read_condition: ConditionReader) -> None:
        self.bits = bits
        self._read_condition = read_condition
        self.plain = functools.cache(self._plain)
        self.gentle = functools.cache(self._gentle)

    def _plain(self, statement: Statement, width: int) -> Test:
        """It may spoil the state, so nothing must be tested after it."""
        if statement.kind == "state":
            ket = labels.parse(statement.text)
            if (given := len(next(iter(ket)))) != width:
                raise BridgeError(f"the state has {given} qubits, but the claim has {width}")
            undoing = Undoing(ket)
            return self._for_zeros(undoing.gates, range(width), lambda bits: spelt(undoing.state_for(bits)))
        if statement.kind == "stabilizers":
            found = Diagonalising(statement.text.replace(",", " ").split() or [""], width)
            return self._for_zeros(found.gates, found.measured, lambda bits: _broken(found.broken_by(bits)))
        value = ex.from_bits(self.bits[:width][::-1])
        return Test((), range(width), ex.truth(self._read_condition(statement.text, value)), _value)

    def _gentle(self, statement: Statement, width: int) -> Test:
        plain = self.plain(statement, width)
        if statement.kind != "where":
            return plain
        found = Flagging(plain.passes, self.bits[:width])
        return self._for_zeros(found.gates, found.measured, plain.finding)._replace(spare=found.spare)

    def _for_zeros(
        self, gates: Sequence[Unitary], measured: Sequence[int], finding: Callable[[Sequence[int]], str]
    ) -> Test:
        return Test(gates, measured, ex.all_of(*map(ex.negate, self.bits[: len(measured)])), finding)


def _broken(stabilizers: list[str]) -> str:
    return f"a state in which {listed(stabilizers)} {'is' if len(stabilizers) == 1 else 'are'} -1"


def _value(bits: Sequence[int]) -> str:
    digits = "".join(map(str, bits))
    return f"|{digits}>, whose value is {int(digits, 2)}"

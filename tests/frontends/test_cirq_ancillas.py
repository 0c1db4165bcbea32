"""Comparisons start the clean ancillas of a decomposed Cirq circuit at zero, and leave borrowed ones free."""

import cirq
import pytest
from qiskit import QuantumCircuit

from qpmc_bridge import equivalent, outcomes
from qpmc_bridge.testing import assert_implements

a, b = cirq.LineQubit.range(2)
CZ = cirq.Circuit(cirq.CZ(a, b))


def through(*copies, undo=True):
    """A CZ whose control is copied along these qubits first."""
    chain = [cirq.CX(*pair) for pair in zip((a, *copies), copies, strict=False)]
    return cirq.Circuit(chain, cirq.CZ(copies[-1], b), chain[::-1] if undo else [])


ONE, TWO = (
    through(cirq.ops.CleanQubit(0)),
    through(cirq.ops.CleanQubit(0, prefix="p"), cirq.ops.CleanQubit(1)),
)


def in_qiskit():
    circuit = QuantumCircuit(2)
    circuit.cz(0, 1)
    return circuit


@pytest.mark.parametrize("other", [CZ, ONE, TWO, in_qiskit()], ids=range(4))
def test_a_clean_ancilla_needs_no_partner(other):
    for pair in ((ONE, other), (other, ONE)):
        assert equivalent(*pair)
        assert_implements(*pair)


def test_a_clean_ancilla_may_still_be_named():
    assert equivalent(ONE, CZ, ancillas=["_c(0)"])
    assert list(outcomes(ONE, input="100", measure_all=True)) == ["100"]


def test_a_target_may_leave_the_clean_ancilla_out_or_have_it():
    assert_implements(ONE, cirq.CZ)
    assert_implements(ONE, cirq.unitary(ONE))


def test_an_ancilla_that_keeps_a_copy_is_a_difference():
    leaky = through(cirq.ops.CleanQubit(0), undo=False)
    assert not equivalent(leaky, CZ)
    assert not equivalent(leaky, TWO)
    with pytest.raises(AssertionError):
        assert_implements(leaky, cirq.CZ)


def test_a_borrowed_qubit_may_be_in_any_state():
    dirty = cirq.ops.BorrowableQubit(0)
    assert not equivalent(through(dirty), CZ)
    assert equivalent(through(dirty) + cirq.CZ(dirty, b), CZ)

"""A comparison that does not hold says what is true, and each option that it names then works."""

import re

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2

from qpmc_bridge import BridgeError, equivalent
from tests.checker.test_renaming import layered, routed_without_layout, shuffled


def message(a, b):
    try:
        result = equivalent(a, b)
    except BridgeError as refusal:
        return str(refusal)
    assert not result
    return str(result)


def cures(a, b):
    """Each is tried."""
    found = re.findall(r"; pass (.*)", message(a, b))
    for cure in found:
        assert equivalent(a, b, **eval(f"dict({cure.replace(' and ', ', ')})"))
    return found


@pytest.mark.parametrize("width", [4, 30])
def test_a_renaming(width):
    circuit = layered(width, 8 * width, 1)
    assert cures(circuit, shuffled(circuit, 1)) == ["pair='find'"]


def test_a_lost_layout_on_a_wider_device():
    circuit = layered(12, 80, 1)
    assert cures(circuit, routed_without_layout(circuit, 4)) == ["pair='find'"]


@pytest.mark.parametrize("width", [4, 30])
def test_a_rounded_angle(width):
    circuit = layered(width, 8 * width, 1)
    rounded = circuit.copy()
    rounded.rx(0.003, 1)
    assert "tolerance=2e-03" in cures(circuit, rounded)
    assert "equivalent within 0.0015" in message(circuit, rounded)


def test_a_renaming_and_a_rounded_angle():
    circuit = layered(20, 150, 1)
    rounded = circuit.copy()
    rounded.rx(1e-5, 1)
    assert cures(circuit, shuffled(rounded, 1)) == ["pair='find' and tolerance=6e-06"]


def test_idle_qubits_that_were_borrowed_as_clean_ancillas():
    circuit = QuantumCircuit(9)
    circuit.h(range(5))
    circuit.mcx([0, 1, 2, 3, 4], 5)
    assert cures(circuit, transpile(circuit, basis_gates=["u", "cx"], optimization_level=1)) == [
        "ancillas='all'"
    ]


@pytest.mark.parametrize("width", [4, 30])
def test_a_gate_after_the_measurements(width):
    circuit = layered(width, 8 * width, 1)
    circuit.measure_all()
    other = circuit.copy()
    other.h(0)
    assert cures(circuit, other) == ["qubits=[]"]


@pytest.mark.parametrize("width", [4, 30])
def test_a_true_fault_has_no_cure_and_blames_no_compiler(width):
    circuit = layered(width, 8 * width, 1)
    faulty = circuit.copy()
    faulty.h(1)
    assert cures(circuit, faulty) == []
    assert "Qiskit" not in message(circuit, faulty)


@pytest.mark.parametrize("where", ["before", "after", "both"])
def test_a_long_circuit_with_two_qubits_exchanged_is_told_its_renaming(where):
    circuit = efficient_su2(30, reps=12)
    circuit = circuit.assign_parameters([0.37 * n for n in range(circuit.num_parameters)])
    renamed = QuantumCircuit(30)
    if where != "after":
        renamed.swap(3, 17)
    renamed.compose(circuit, inplace=True)
    if where != "before":
        renamed.swap(3, 17)
    assert "equivalent up to a renaming" in str(equivalent(renamed, circuit))

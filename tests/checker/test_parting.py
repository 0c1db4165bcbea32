"""A failure leads to the operation at fault."""

import random

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import CouplingMap, passes

from qpmc_bridge import BridgeError, equivalent
from tests.checker.test_renaming import layered


def routed(circuit):
    native = ["rz", "sx", "x", "cz"]
    return transpile(
        circuit,
        coupling_map=CouplingMap.from_grid(4, 4),
        basis_gates=native,
        optimization_level=1,
        seed_transpiler=1,
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_dropped_gate_is_printed(seed):
    circuit = layered(16, 100, seed)
    faulty, index = circuit.copy(), random.Random(seed).randrange(100)
    del faulty.data[index]
    own, _, _ = (
        str(equivalent(circuit, routed(faulty))).partition("they part at")[2].partition("<second circuit>")
    )
    assert f"instruction {index}: {circuit.data[index].name}" in own


def test_measurements_that_write_each_others_bits_are_named_alone():
    circuit = layered(16, 100, 1)
    circuit.measure_all()
    compiled = routed(circuit)
    one, other = compiled.data[-1], compiled.data[-2]
    compiled.data[-1], compiled.data[-2] = one.replace(clbits=other.clbits), other.replace(clbits=one.clbits)
    places = equivalent(circuit, compiled).parting[1]
    assert [place.line for place in places] == [len(compiled.data) - 2, len(compiled.data) - 1]


def test_two_circuits_with_no_names_are_told_apart():
    with pytest.raises(BridgeError, match="<first circuit> has 1 input qubits, but <second circuit> has 2"):
        equivalent(QuantumCircuit(1), QuantumCircuit(2))


def test_a_fault_behind_global_rewriting_is_refuted_by_one_state_vector():
    circuit = layered(17, 380, 1, ("cx", "cx", "h", "t", "s"))
    faulty = circuit.copy()
    index = [at for at, each in enumerate(circuit.data) if each.name == "t"][10]
    faulty.data[index] = faulty.data[index].replace(operation=faulty.data[index].operation.inverse())
    assert not equivalent(circuit, passes.LitinskiTransformation()(faulty))


def test_nothing_is_said_of_results_where_nothing_is_measured():
    circuit = layered(6, 30, 1)
    faulty = circuit.copy()
    faulty.h(0)
    assert "results" not in str(equivalent(circuit, faulty))

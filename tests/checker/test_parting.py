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


def test_a_place_that_runs_under_several_conditions_shows_the_one_that_differs():
    start = 'include "stdgates.inc"; qubit[4] q; bit[3] c; h q; c = measure q[0:2];\n'

    def shown(first):
        every, fewer = (start + f"for int i in [{at}:2] if (c[i]) z q[3];" for at in (0, first))
        return [place.operation for place in equivalent(every, fewer).parting[0]]

    assert shown(1) == ["z q[3] if c[0]"]
    assert shown(2) == ["z q[3]"]


@pytest.mark.parametrize("width", [3, 9])
def test_a_loose_tolerance_blames_no_state_for_a_difference_in_probabilities(width):
    def coins(angle, end=""):
        start = f'include "stdgates.inc"; qubit[{width}] q; bit[3] c; h q[1:2]; ry({angle}) q[0];'
        return f"{start} c = measure q[0:2]; reset q; {end}"

    options = {"ancillas": "all", "tolerance": 0.1}
    assert "has probability 0.125 in <first text>" in str(equivalent(coins("pi/2"), coins(2), **options))
    flipped = str(equivalent(coins("pi/2"), coins(1.6, "x q[0];"), **options))
    assert ("|001> by <second text>" if width == 3 else "similar probabilities") in flipped

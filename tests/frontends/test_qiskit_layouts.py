"""A circuit that has lost its layout is told from the original of a transpiled one."""

import warnings

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.random import random_circuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.transpiler import CouplingMap

from qpmc_bridge import BridgeError, BridgeWarning, equivalent
from qpmc_bridge.testing import assert_implements


def without_layout(circuit):
    return dag_to_circuit(circuit_to_dag(circuit))


def routed(circuit, seed, width=4):
    return transpile(
        circuit,
        coupling_map=CouplingMap.from_line(width),
        initial_layout=[2, 0, 3, 1],
        basis_gates=["rz", "sx", "cz"],
        optimization_level=1,
        seed_transpiler=seed,
    )


def original(seed):
    return random_circuit(4, 3, max_operands=2, measure=bool(seed % 2), seed=seed)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("basis", [None, ["u", "cx"]])
def test_a_lost_layout_is_pointed_out_with_a_cure(seed, basis):
    before = routed(original(seed), seed)
    after = without_layout(before)
    if basis:
        after = transpile(after, basis_gates=basis, optimization_level=0)
    with pytest.warns(
        BridgeWarning, match="only the second circuit has a layout.* give the second as dag_to"
    ):
        assert not equivalent(after, before)
    assert equivalent(after, without_layout(before))


def test_a_lost_layout_explains_a_difference_in_width():
    before = routed(original(0), 0, width=5)
    with (
        pytest.warns(BridgeWarning, match="only the first"),
        pytest.raises(BridgeError, match="input qubits"),
    ):
        equivalent(before, without_layout(before))


def test_a_lost_layout_explains_a_failed_assertion():
    circuit = QuantumCircuit(4)
    circuit.x(0)
    before = routed(circuit, 0)
    with pytest.warns(BridgeWarning, match="only the first"), pytest.raises(AssertionError):
        assert_implements(before, without_layout(before))


@pytest.mark.parametrize("seed", range(6))
def test_an_original_draws_no_warning_even_if_it_was_compiled_wrongly(seed):
    circuit, faulty = original(seed), QuantumCircuit(4, 4 * (seed % 2))
    faulty.h(1)
    with warnings.catch_warnings():
        warnings.simplefilter("error", BridgeWarning)
        assert equivalent(routed(circuit, seed), circuit)
        assert not equivalent(routed(faulty.compose(circuit), seed), circuit)

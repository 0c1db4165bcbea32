from collections import defaultdict

import pytest

import qpmc_bridge
from qpmc_bridge.circuit import dag, labels
from tests.support import EXAMPLES, qasm


def test_ports_are_numbered_from_one_on_both_sides():
    circuit = qpmc_bridge.load(EXAMPLES / "grover.quip")
    entering, leaving = defaultdict(list), defaultdict(list)
    for edge in circuit.edges():
        leaving[edge.source].append(edge.source_port)
        entering[edge.target].append(edge.target_port)
    for index, node in enumerate(circuit.nodes):
        assert sorted(entering[index]) == sorted(leaving[index]) == list(range(1, len(dag.wires(node)) + 1))


def test_a_measurement_depends_on_an_earlier_read_of_its_bit():
    circuit = qpmc_bridge.load(qasm("qubit[2] q; bit c; c = measure q[1]; if (c) x q[1]; c = measure q[0];"))
    assert (1, 2, "c") in [(edge.source, edge.target, str(edge.wire)) for edge in circuit.edges()]


def test_what_follows_a_possible_end_depends_on_it():
    [block] = qpmc_bridge.load(qasm("qubit[2] q; bit c; c = measure q[0]; if (c) { end; } x q[1];")).nodes
    assert (1, 2) in [(edge.source, edge.target) for edge in block.body.edges()]


@pytest.mark.parametrize("ket", [{"01+": 1}, {"0": 0.6, "1": -0.8j}, {"00": -0.5 + 0.25j, "rl": -1}, {"": 1}])
def test_a_spelled_ket_reads_back(ket):
    assert labels.parse(labels.spell(ket)) == ket


@pytest.mark.parametrize("text", ["012", "|0> |1>", "|0> + |11>", "(x)|0>", "0.5", "(nan)|0>"])
def test_what_is_no_state_is_refused(text):
    with pytest.raises(qpmc_bridge.BridgeError, match="is not a state"):
        labels.parse(text)

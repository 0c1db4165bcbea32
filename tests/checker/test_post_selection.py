"""`given=` and `bits=`, judged by closed forms and by Qiskit's sampler."""

import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler

from qpmc_bridge import BridgeError, expectation, outcomes
from qpmc_bridge.testing import assert_counts, assert_implements, assert_outcomes
from tests.support import qasm

# Where the flag is 0, the data is in 0.6|0> + 0.4|1> up to its length.
FILTER = qasm(
    f"qubit d; qubit a; ry({2 * math.acos(0.6)}) d; cry({2 * math.acos(0.5)}) d, a; bit flag = measure a;"
)
MEASURED = FILTER + "bit c = measure d;"


@pytest.mark.parametrize("method", [None, "dense", "mps", "network"])
def test_outcomes_among_the_selected_runs(method):
    found = outcomes(MEASURED, given="flag == 0", bits="c", method=method)
    assert found == pytest.approx({"0": 0.36 / 0.52, "1": 0.16 / 0.52})
    assert found.bits == ["c"]


def test_the_selected_state():
    assert expectation(FILTER, "IX", given="flag == 0") == pytest.approx(2 * 0.6 * 0.4 / 0.52)
    assert_implements(FILTER, np.array([0.6, 0.4]) / math.sqrt(0.52), outputs="d", given="flag == 0")
    assert_outcomes(MEASURED, {"1": 1}, given="flag", bits="c")
    with pytest.raises(AssertionError):
        assert_implements(FILTER, np.array([0.6, 0.8]), outputs="d", given="flag == 0")


def test_the_tolerance_is_on_the_selected_runs_however_rare():
    program = qasm("qubit d; qubit a; ry(0.02) a; cry(0.2) a, d; bit flag = measure a;")
    assert_implements(program, "0", outputs="d", given="flag", tolerance=math.sin(0.1) + 1e-3)
    with pytest.raises(AssertionError):
        assert_implements(program, "0", outputs="d", given="flag", tolerance=math.sin(0.1) - 1e-3)


def test_teleportation_with_no_corrections_works_given_zeros():
    program = qasm("qubit[3] q; h q[1]; cx q[1], q[2]; cx q[0], q[1]; h q[0]; bit[2] m = measure q[0:1];")
    assert_implements(program, np.eye(2), inputs=[0], outputs=[2], given="m == 0")
    with pytest.raises(AssertionError):
        assert_implements(program, np.eye(2), inputs=[0], outputs=[2], given="m == 1")


def test_a_selection_among_too_many_outcomes_to_list():
    program = qasm("qubit[60] q; h q; bit[60] c = measure q;")
    assert outcomes(program, given="c[0] == 0 and c[1] == 0")["0" * 60] == pytest.approx(
        2.0**-58, rel=1e-6, abs=0
    )
    assert outcomes(program, bits=["c[3]"]) == pytest.approx({"0": 0.5, "1": 0.5})


def test_one_register_of_a_samplers_counts():
    circuit = QuantumCircuit(2, 1)
    circuit.ry(1, 0), circuit.measure_all()
    counts = StatevectorSampler(seed=1).run([circuit]).result()[0].data.meas.get_counts()
    assert_counts(circuit, counts, bits="meas")
    with pytest.raises(AssertionError):
        assert_counts(circuit, {"00": 500, "01": 500}, bits="meas")


def test_bad_selections_are_named():
    with pytest.raises(BridgeError, match="never holds"):
        outcomes(MEASURED, given="flag and not c")
    with pytest.raises(BridgeError, match="no result bit 'd'"):
        outcomes(MEASURED, bits="d")

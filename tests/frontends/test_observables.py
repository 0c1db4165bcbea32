"""What Qiskit's Estimator or Cirq's simulator takes as one observable is taken, and anything else is explained."""

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit import quantum_info as info
from qiskit.circuit import Parameter
from qiskit.circuit.random import random_circuit
from qiskit.primitives.containers import ObservablesArray

from qpmc_bridge import BridgeError, expectation
from tests.support import qasm

CIRCUIT = random_circuit(2, 4, seed=3)


def mean(matrix):
    return pytest.approx(info.Statevector(CIRCUIT).expectation_value(info.Operator(matrix)).real, abs=1e-12)


def matrix_of(label):
    return info.SparsePauliOp.from_sparse_observable(info.SparseObservable(label)).to_matrix()


@pytest.mark.parametrize("label", [*(f"{letter}X" for letter in "01+-rl"), "Z-", "+-", "rl"])
def test_a_label_may_have_projectors(label):
    wanted = mean(matrix_of(label))
    for spelling in (label, {label: 1}, {f"-{label}": -1}, info.SparseObservable(label)):
        assert expectation(CIRCUIT, spelling) == wanted


def test_the_keys_of_a_mapping_may_be_paulis():
    observable = {info.Pauli("XZ"): 2, info.Pauli("-YI"): 0.5, "ZX": 1}
    assert expectation(CIRCUIT, observable) == mean(
        2 * matrix_of("XZ") - matrix_of("YI") / 2 + matrix_of("ZX")
    )


def test_qiskits_objects_keep_their_own_order():
    class Mine(info.SparsePauliOp):
        pass

    for observable in ({info.Pauli("XZ"): 1}, ObservablesArray("XZ"), Mine("XZ")):
        assert expectation(CIRCUIT, observable, order="big") == mean(matrix_of("XZ"))


def wrong_kinds():
    yield from (
        ["XZ"],
        ("XZ", 1),
        [],
        3,
        b"XZ",
        {3: 1},
        {"XZ": None},
        {"XZ": 10**400},
        {"XZ": [1, 2]},
        {"XZ"},
    )
    yield from (info.PauliList(["XZ"] * 4), ObservablesArray(["XZ", "ZX"]), info.Statevector([1, 0, 0, 0]))
    yield from (info.Choi(np.eye(4)), info.Kraus(np.eye(4)), info.ScalarOp(2**50), QuantumCircuit(2))
    yield from (info.SparsePauliOp("XZ", np.array([Parameter("a")])), [[10**400] * 4] * 4, np.zeros((0, 0)))
    yield from (cirq.CZ, cirq.H(cirq.q(0)), cirq.Circuit(cirq.Z(cirq.q(0))))
    if hasattr(info, "PauliLindbladMap"):
        yield from (info.QubitSparsePauliList(["XZ"]), info.PauliLindbladMap.from_list([("XZ", 1)]))


@pytest.mark.parametrize("observable", list(wrong_kinds()), ids=lambda observable: type(observable).__name__)
def test_what_is_no_observable_is_refused(observable):
    with pytest.raises(BridgeError):
        expectation(CIRCUIT, observable)


def test_a_line_qubit_is_a_position_only_outside_cirq():
    observable = cirq.Z(cirq.LineQubit(0))
    assert expectation(qasm("qubit a; qubit b; x a;"), observable) == -1
    with pytest.raises(BridgeError, match=r"acts on q\(0\), but the program has a"):
        expectation(cirq.Circuit(cirq.X(cirq.NamedQubit("a"))), observable)

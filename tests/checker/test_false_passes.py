"""Claims and comparisons that could pass for the wrong reason."""

import inspect

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.transpiler import CouplingMap

import qpmc_bridge
from qpmc_bridge import BridgeError, BridgeWarning, check, equivalent, outcomes, testing
from qpmc_bridge.testing import assert_implements
from tests.support import qasm

FUNCTIONS = [
    function
    for module in (qpmc_bridge, testing)
    for name in module.__all__
    if inspect.isfunction(function := getattr(module, name))
]


@pytest.mark.parametrize(
    "function", [*FUNCTIONS, QuantumCircuit.to_qpmc], ids=lambda function: function.__name__
)
def test_every_option_is_named_and_typed(function):
    for parameter in inspect.signature(function).parameters.values():
        assert parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        assert parameter.annotation is not parameter.empty


@pytest.mark.parametrize("option", [{"for_all": "x"}, {"input": "01"}])
def test_an_option_that_has_no_meaning_is_refused(option):
    with pytest.raises(TypeError):
        assert_implements(qasm("qubit x; qubit spare; cx x, spare;"), "0", outputs="spare", **option)


def test_options_of_another_engine_are_not_passed_over():
    with pytest.warns(BridgeWarning, match="play no part"):
        check(qasm("qubit q; h q;"), "Q>=1 [F done]", qpmc="qpmc.jar")


@pytest.mark.parametrize(
    ("formula", "mend"),
    [
        ("Q>=1 [F c[0] = c[1]]", "until they are measured"),
        ("Q>=1 [F done & c = 3 | c = 0]", "with brackets"),
        ("Q>=1 [F done & c[0] = 1 => c[1] = 1]", "with brackets"),
        ("P=? [F c = 0] > 0.9", "until they are measured"),
        ("Q<=0 [F done & c = 10]", "0b10"),
    ],
)
def test_a_claim_that_cannot_fail_gets_a_warning(formula, mend):
    with pytest.warns(BridgeWarning, match=mend):
        assert check(qasm("qubit[2] q; h q[0]; cx q[0], q[1]; x q[1]; bit[2] c = measure q;"), formula)


def test_cirqs_qubits_are_identities():
    a, b, c = cirq.LineQubit.range(3)
    first, second = cirq.Circuit(cirq.H(a), cirq.X(c)), cirq.Circuit(cirq.H(a), cirq.X(b))
    found = equivalent(first, second).counterexample
    assert len(outcomes(first, input=found.input, measure_all=True)) >= 1  # the input fits the first circuit
    assert equivalent(first, second, pair="position")
    assert equivalent(first, first + cirq.Circuit(cirq.H(b), cirq.H(b)))
    with pytest.raises(AssertionError):
        assert_implements(first, second)
    with pytest.raises(BridgeError, match="leave out measure_all"):
        equivalent(first, second, measure_all=True)


def test_physical_qubits_are_identities():
    assert not equivalent(qasm("h $0; x $2;"), qasm("h $0; x $1;"))
    assert equivalent(qasm("h $0; x $2;"), qasm("h $4; x $6;"))  # none is shared, so by position


def test_registers_pair_by_position_with_a_warning_if_that_separates_namesakes():
    original = qasm("qubit a; qubit b; cx a, b;")
    same, turned = (qasm(f"qubit b; qubit a; cx {qubits};") for qubits in ("a, b", "b, a"))
    with pytest.warns(BridgeWarning, match="a meets b.*pair='name'"):
        assert equivalent(original, turned)
    for measure_all in (False, True):
        assert equivalent(original, turned, pair="position", measure_all=measure_all)
        assert equivalent(original, same, pair="name", measure_all=measure_all)
        assert not equivalent(original, turned, pair="name", measure_all=measure_all)


def test_a_mapping_pairs_a_routed_circuit_with_its_export():
    bell = QuantumCircuit(2, 2)
    bell.h(0)
    bell.cx(0, 1)
    bell.measure([0, 1], [0, 1])
    routed = transpile(
        bell, coupling_map=CouplingMap.from_line(5), initial_layout=[3, 2], basis_gates=["rz", "sx", "cx"]
    )
    for pair in ({"q[0]": "$3", "q[1]": "$2"}, "q[0]=$3"):
        assert equivalent(routed, qasm3.dumps(routed), pair=pair)
    assert not equivalent(routed, qasm3.dumps(routed), pair={"q[0]": "$2"})


@pytest.mark.parametrize(
    ("pair", "message"),
    [
        ("nearest", "pair must be"),
        ({"q[0]": "r[7]"}, "no input qubit"),
        ({"q": "r[0]"}, "another number"),
        ("name", "no qubits can"),
    ],
)
def test_a_pairing_that_does_not_fit_is_an_error(pair, message):
    with pytest.raises(BridgeError, match=message):
        equivalent(qasm("qubit[2] q;"), qasm("qubit[2] r;"), pair=pair)


def test_an_index_and_an_underscore_are_one_name():
    a, b = cirq.NamedQubit("q_0"), cirq.NamedQubit("q_2")
    imported = cirq.Circuit(cirq.H(a), cirq.measure(a, key="c_0"), cirq.measure(b, key="c_1"))
    assert equivalent(
        qasm("qubit[3] q; bit[2] c; h q[0]; c[0] = measure q[0]; c[1] = measure q[2];"), imported
    )


def test_a_target_in_single_precision_needs_a_tolerance_that_allows_for_it():
    a, b = cirq.LineQubit.range(2)
    circuit = cirq.Circuit([cirq.H(a), cirq.rx(0.7)(b), cirq.CZ(a, b), cirq.T(a)] * 9)
    for target in (
        circuit.unitary(dtype=np.complex64),
        cirq.Simulator().simulate(circuit).final_state_vector,
    ):
        assert_implements(circuit, target, tolerance=1e-5)
        with pytest.raises(BridgeError, match="single precision.*tolerance=1e-05"):
            assert_implements(circuit, target)
        with pytest.raises(AssertionError):
            assert_implements(circuit + cirq.rx(1e-3)(a), target, tolerance=1e-5)


CROSSED = {"q[0]": "q[1]", "q[1]": "q[0]"}


def test_chosen_qubits_follow_their_partners():
    prepared = qasm("qubit[2] q; reset q; x q[0];")
    assert not equivalent(prepared, prepared, pair=CROSSED, qubits=["q[0]"])
    assert equivalent(qasm("qubit[2] q; x q[0];"), qasm("qubit[2] q; x q[1];"), pair=CROSSED, qubits=["q[0]"])
    assert not equivalent(prepared, prepared, pair=CROSSED, measure_all=True, qubits=[], bits=["q[0]"])


def test_ancillas_follow_their_partners():
    down, up = qasm("qubit[2] q; cx q[0], q[1];"), qasm("qubit[2] q; cx q[1], q[0];")
    assert equivalent(down, up, pair=CROSSED, ancillas=["q[0]"])
    assert not equivalent(down, down, pair=CROSSED, ancillas=["q[0]"])


def test_outputs_meet_as_inputs_do_when_an_ancilla_is_declared_elsewhere():
    first = qasm("qubit spare; qubit q; h q;")
    assert equivalent(first, qasm("qubit q; qubit spare; h q;"), ancillas="spare")
    assert not equivalent(first, qasm("qubit q; qubit spare; h q; swap q, spare;"), ancillas="spare")


def test_two_ancillas_at_different_positions_fix_no_input():
    first, second = qasm("qubit a; qubit q; z q;"), qasm("qubit q; qubit b;")
    assert not equivalent(first, second, ancillas=["a", "b"])


def test_a_number_counts_in_the_first_program_where_qubits_pair_by_name():
    a, b, c = cirq.LineQubit.range(3)
    idle = cirq.Circuit(cirq.I(b), cirq.I(c))
    assert equivalent(cirq.Circuit(cirq.CX(a, b), cirq.I(c)), idle, ancillas=[0])
    assert not equivalent(cirq.Circuit(cirq.I(a), cirq.CX(b, c)), idle, ancillas=[0])


def test_physical_qubits_that_a_mapping_leaves_over_are_not_paired():
    assert not equivalent(qasm("x $0; h $5;"), qasm("x $3; h $7;"), pair={"$0": "$3"})
    assert equivalent(qasm("x $0;"), qasm("x $3; id $0;"), pair={"$0": "$3"})


def test_an_ancilla_of_the_second_can_be_named_although_the_first_has_that_name():
    first = qasm("qubit[2] q; cz q[0], q[1];")
    second = qasm("qubit[3] q; ccx q[2], q[1], q[0]; z q[0]; ccx q[2], q[1], q[0];")
    assert equivalent(first, second, pair={"q[0]": "q[2]"}, ancillas="q[0]")

import re

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.synthesis import (
    adder_qft_d00,
    adder_ripple_c04,
    multiplier_cumulative_h18,
    synth_integer_comparator_2s,
)
from qiskit_aer.noise import NoiseModel, pauli_error

from qpmc_bridge import BridgeError, BridgeWarning, LimitError
from qpmc_bridge.testing import assert_computes
from tests import wide_circuits as wide
from tests.support import qasm

SUM = {"inputs": ["a", "b"], "outputs": "b,cout"}
METHODS = pytest.mark.parametrize("method", ["boolean", "dense"])


@METHODS
@pytest.mark.parametrize("function", ["a + b", lambda a, b: a + b])
@pytest.mark.parametrize("make", [adder_ripple_c04, adder_qft_d00])
def test_small_adders_as_written_and_transpiled(make, function, method):
    adder = make(3, kind="half")
    for circuit in (adder, wide.routed(adder, level=3, device="line")):
        assert_computes(circuit, function, **SUM, method=method)


@pytest.mark.parametrize("compiled", [False, True])
def test_a_64_bit_adder_is_proved(compiled):
    adder = adder_ripple_c04(64, kind="half")
    assert_computes(wide.routed(adder, level=2) if compiled else adder, "a + b", **SUM)


def test_a_wide_fourier_adder_is_proved():
    assert_computes(adder_qft_d00(16, kind="half"), "a + b", **SUM)


def test_a_wrong_64_bit_adder_is_refuted_with_an_input_that_fails():
    adder = adder_ripple_c04(64, kind="half").decompose()
    del adder.data[[at for at, step in enumerate(adder.data) if step.name == "ccx"][40]]
    with pytest.raises(AssertionError) as caught:
        assert_computes(adder, "a + b", **SUM)
    a, b, got, should = map(
        int, re.search(r"a = (\d+), b = (\d+) gives (\d+), but should give (\d+)", str(caught.value)).groups()
    )
    bits = a | b << 64
    for step in adder.data:
        *controls, target = (adder.find_bit(qubit).index for qubit in step.qubits)
        bits ^= all(bits >> control & 1 for control in controls) << target
    assert (bits >> 64) % 2**65 == got != should == a + b


def test_a_fault_that_leaves_a_superposition_is_found_in_a_wide_transpiled_adder():
    broken, _ = wide.with_fault(wide.routed(adder_ripple_c04(24, kind="half")), "rz", shift=0.3)
    with pytest.raises(AssertionError, match="only with probability|gets a phase"):
        assert_computes(broken, "a + b", **SUM)


def test_other_arithmetic():
    assert_computes(multiplier_cumulative_h18(3), "a * b", inputs=["a", "b"], outputs="out")
    assert_computes(
        synth_integer_comparator_2s(40, 123456789),
        "x >= 123456789",
        inputs={"x": range(40)},
        outputs=[40],
    )


@pytest.mark.parametrize(
    "text",
    [
        "a // 3",
        "a % (b + 1)",
        "(a - b) // 2 % 8",
        "a ^ b",
        "(a * b + 1) % 7",
        "max(a, b) - min(a, b)",
        "a if b < 3 else b >> 1",
    ],
)
def test_text_means_what_python_does(text):
    a, b, out = (QuantumRegister(3, name) for name in ("a", "b", "out"))
    table = QuantumCircuit(a, b, out)
    for x, y in np.ndindex(8, 8):
        for at in (at for at in range(3) if eval(text, {"a": x, "b": y}) >> at & 1):
            table.mcx([*a, *b], out[at], ctrl_state=x + 8 * y)
    assert_computes(table, text, inputs=[a, b], outputs=out)
    with pytest.raises(AssertionError):
        assert_computes(table, f"({text}) ^ (a == 5 and b == 6)", inputs=[a, b], outputs=out)


def test_text_has_the_operators_of_a_condition():
    selector = qasm("qubit a; qubit b; qubit c; qubit o; ccx a, b, o; negctrl @ cx a, c, o;")
    assert_computes(selector, "a ? b : c", inputs=["a", "b", "c"], outputs="o")
    idle = qasm("qubit[2] a; qubit[2] b; qubit o;")
    with pytest.warns(BridgeWarning, match="unlike Python's"), pytest.raises(AssertionError):
        assert_computes(idle, "a == 1 | b == 0", inputs=["a", "b"], outputs="o")


@METHODS
@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("cx a, out;", "a = 1, b = 0 gives 1, but should give 0"),
        ("ccx a, b, out; cx a, b;", "a = 1, b = 0 changes b to 1"),
        ("ccx a, b, spare; cx spare, out;", "a = 1, b = 1 leaves the ancilla spare dirty"),
        ("ccx a, b, out; t b;", "gets a phase of 0.785398 relative to a = 0, b = 0"),
        ("ccx a, b, spare; cx spare, out; reset spare;", "a measurement, a reset or noise tells"),
    ],
)
def test_each_way_of_being_wrong_is_named(body, message, method):
    program = qasm(f"qubit a; qubit b; qubit out; qubit spare; {body}")
    with pytest.raises(AssertionError, match=message):
        assert_computes(program, "a & b", inputs=["a", "b"], outputs="out", method=method)
    if "phase" in message or "reset" in message:
        assert_computes(program, "a & b", inputs=["a", "b"], outputs="out", allow_phases=True, method=method)


def test_an_uncertain_output_is_given_with_its_probability():
    with pytest.raises(AssertionError, match="a = 0 should give 0 .* only with probability 0.75"):
        assert_computes(qasm("qubit a; ry(pi/3) a;"), "a", inputs=["a"], outputs="a")


@METHODS
def test_uncomputing_by_measurement_keeps_superpositions_only_with_its_correction(method):
    start = "qubit a; qubit b; qubit out; qubit spare; ccx a, b, spare; cx spare, out; h spare; bit m = measure spare;"
    options = {"inputs": ["a", "b"], "outputs": "out", "method": method}
    assert_computes(qasm(start + "if (m) cz a, b; reset spare;"), "a & b", **options)
    with pytest.raises(AssertionError, match="spoils their superposition"):
        assert_computes(qasm(start + "reset spare;"), "a & b", **options)


def test_a_value_does_not_wrap_by_itself():
    adder = adder_ripple_c04(3, kind="fixed")
    with pytest.raises(AssertionError, match=r"(?s)gives 0, but should give 8.*% 2\*\*3"):
        assert_computes(adder, "a + b", inputs=["a", "b"], outputs="b")
    assert_computes(adder, "(a + b) % 8", inputs=["a", "b"], outputs="b")


def test_an_integer_reads_in_the_sources_order():
    high, low = cirq.LineQubit.range(2)
    increment = cirq.Circuit(cirq.CX(low, high), cirq.X(low))
    assert_computes(increment, lambda n: (n + 1) % 4, inputs=[[high, low]], outputs=[high, low])
    with pytest.raises(AssertionError, match="n = 0 gives 2"):
        assert_computes(increment, lambda n: (n + 1) % 4, inputs=[[low, high]], outputs=[low, high])


def test_what_cannot_be_checked_is_an_error():
    with pytest.raises(LimitError, match="at most 20 qubits.*as text"):
        assert_computes(adder_ripple_c04(11, kind="half"), lambda a, b: a + b, **SUM)
    small = adder_ripple_c04(2, kind="half")
    for function, inputs, message in [
        (lambda a, b: a / 2, ["a", "b"], "must return an integer"),
        ("a + c", ["a", "b"], "'c'"),
        ("a", {"a": "a", "low": "a[0]"}, "named twice"),
    ]:
        with pytest.raises(BridgeError, match=message):
            assert_computes(small, function, inputs=inputs, outputs="b,cout")


def test_a_name_never_stands_for_another_register():
    copy_a = qasm("qubit[1] a; qubit[1] b; qubit o; cx a, o;")
    with pytest.raises(BridgeError, match="not clear which input 'a' is"):
        assert_computes(copy_a, "b", inputs=["b[0]", "a"], outputs="o")
    for inputs in (["b", "a"], {"b": "b", "a": "a"}):
        assert_computes(copy_a, lambda a, b: a, inputs=inputs, outputs="o")
        with pytest.raises(AssertionError):
            assert_computes(copy_a, lambda a, b: b, inputs=inputs, outputs="o")
    with pytest.raises(BridgeError, match="does not take the 2 inputs"):
        assert_computes(copy_a, lambda a: a, inputs=["a", "b"], outputs="o")


def after(gate, pauli, chance):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(pauli_error([(pauli, chance), ("I" * len(pauli), 1 - chance)]), gate)
    return model


@METHODS
def test_faint_noise_does_not_hide_a_phase(method):
    program, noise = qasm("qubit a; qubit out; z a; cx a, out;"), after("z", "Z", 1e-4)
    with pytest.raises(AssertionError, match="a = 1 gets a phase of -?3.14"):
        assert_computes(program, "a", inputs=["a"], outputs="out", noise=noise, tolerance=0.01, method=method)


@METHODS
def test_small_losses_of_coherence_add_up(method):
    program = qasm("qubit a;" + "x a;" * 201)
    options = {"inputs": ["a"], "outputs": "a", "noise": after("x", "Z", 1e-3), "method": method}
    distance = (1 - 0.998**201) / 2
    with pytest.raises(AssertionError, match="noise tells a = 0 from a = 1"):
        assert_computes(program, "1 - a", **options, tolerance=0.99 * distance)
    assert_computes(program, "1 - a", **options, tolerance=1.2 * distance)
    assert_computes(program, "1 - a", **options, allow_phases=True)


def test_a_wide_adder_under_faint_dephasing_is_within_a_loose_tolerance():
    options = SUM | {"noise": after("cx", "ZI", 1e-6)}
    adder = adder_ripple_c04(16, kind="half").decompose()
    assert_computes(adder, "a + b", **options, tolerance=1e-3)
    with pytest.raises(AssertionError, match="noise tells"):
        assert_computes(adder, "a + b", **options)


def test_a_reflection_that_barely_moves_basis_states_is_no_identity():
    diffusion = qasm(
        "qubit[8] q; h q; x q; ctrl(7) @ z " + ", ".join(f"q[{n}]" for n in range(8)) + "; x q; h q;"
    )
    assert_computes(diffusion, "q", inputs=["q"], outputs="q", tolerance=0.05, allow_phases=True)
    with pytest.raises(AssertionError, match=r"ends at trace distance (1|0\.9\d*) from the right state"):
        assert_computes(diffusion, "q", inputs=["q"], outputs="q", tolerance=0.2)


@METHODS
def test_a_function_that_merges_inputs_cannot_keep_their_superposition(method):
    options = {"inputs": ["a"], "outputs": "a", "method": method}
    assert_computes(qasm("qubit a; reset a;"), "0", **options, allow_phases=True)
    with pytest.raises(AssertionError, match="tells a = 0 from a = 1"):
        assert_computes(qasm("qubit a; reset a;"), "0", **options, tolerance=0.3)


def test_a_default_argument_leaves_the_inputs_bound_by_name():
    copying_a = 'include "stdgates.inc"; qubit a; qubit b; qubit o; cx a, o;'
    assert_computes(copying_a, lambda b, a, n=2: a % n, inputs=["a", "b"], outputs="o")
    with pytest.raises(AssertionError):
        assert_computes(copying_a, lambda b, a, n=2: b % n, inputs=["a", "b"], outputs="o")

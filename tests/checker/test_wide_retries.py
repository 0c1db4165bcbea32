"""Retry loops beside more qubits than the dense method can hold, judged by closed forms."""

import math

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.classical import expr
from qiskit_aer.noise import pauli_error

from qpmc_bridge import LimitError, equivalent, expected_ops, outcomes, probability
from qpmc_bridge.testing import assert_implements

GHZ = 'include "stdgates.inc"; qubit[40] q; h q[0]; for int i in [1:39] { cx q[0], q[i]; } '


def heralded(loops, coins, tail="c = measure q;"):
    """Each loop tosses coins until all show 0."""
    loop = "m = 1; while (m != 0) { reset a; h a; m = measure a; }"
    return f"{GHZ} qubit[{coins}] a; bit[{coins}] m; bit[40] c; for int i in [1:{loops}] {{ {loop} }} {tail}"


def test_ten_loops_that_are_rarely_left_keep_their_digits():
    assert sorted(outcomes(heralded(10, 6)).values()) == pytest.approx([0.5, 0.5], abs=1e-12)
    assert expected_ops(heralded(10, 6))["reset"] == pytest.approx(10 * 6 * 64)
    assert_implements(heralded(10, 6, ""), GHZ, inputs="q")


def test_loops_whose_chances_multiply_to_less_than_a_double_are_refused():
    with pytest.raises(LimitError, match="too many loops"):
        outcomes(heralded(120, 9), method="stabilizer")


def flipped_until_none_is(width, tries, form, flip=0.05):
    """Each attempt flips each qubit with some probability, and it fails if any but the first was flipped."""
    qubits, seen, first = QuantumRegister(width), ClassicalRegister(width - 1, "m"), ClassicalRegister(1, "c")
    circuit, failed = QuantumCircuit(qubits, seen, first), expr.not_equal(seen, 0)

    def attempt():
        circuit.reset(qubits)
        for qubit in qubits:
            circuit.append(pauli_error([("X", flip), ("I", 1 - flip)]), [qubit])
        circuit.measure(qubits[1:], seen)

    def again():
        with circuit.if_test(failed):
            attempt()

    if form == "flagged":
        circuit.store(seen, 1)
    else:
        attempt()
    if form == "written out":
        for _ in range(tries - 1):
            again()
    else:
        with circuit.for_loop(range(tries - (form != "flagged"))):
            again()
    circuit.measure(0, first)
    return circuit


@pytest.mark.parametrize("form", ["written out", "counted", "flagged"])
@pytest.mark.parametrize("tries", [2, 3, 6])
@pytest.mark.parametrize("width", [3, 34])
def test_a_retry_with_a_cap_in_each_form(form, tries, width):
    circuit, fails = flipped_until_none_is(width, tries, form), 1 - 0.95 ** (width - 1)
    found = probability(circuit, "m == 0 & c == 1", method="stabilizer")
    assert found == pytest.approx(0.05 * (1 - fails**tries), abs=1e-12)


def test_a_capped_retry_on_one_of_many_entangled_qubits():
    """The qubit is turned by a further 0.3 in each round that fails."""
    loop = "for int i in [1:16] { reset a; h a; m = measure a; if (m == 0) { break; } rx(0.3) q[0]; }"
    program = f"{GHZ} qubit a; bit m; bit[40] c; {loop} c = measure q;"
    chances = {k: 0.5 ** min(k + 1, 16) for k in range(17)}
    wanted = sum(chance * math.sin(0.15 * k) ** 2 for k, chance in chances.items())
    assert probability(program, "c[0] != c[39]", method="network") == pytest.approx(wanted, abs=1e-12)


def test_a_repeated_branch_of_one_step():
    start = "qubit r; bit m; bit n; h r; m = measure r; h r; n = measure r; bit[40] c; "
    program = GHZ + start + "if (n) { x q[0]; } if (m) { if (n) { x q[0]; } } c = measure q;"
    assert probability(program, "c[0] != c[1]", method="network") == pytest.approx(1 / 4)


def test_a_counter_that_no_run_starts_at_its_lowest_value_is_no_error():
    start = 'include "stdgates.inc"; qubit[2] q; bit[2] c; uint[2] u; h q[0]; c[1] = measure q[0]; '
    loop = start + "for int i in [int(c):-1:u] { ry(0.4) q[1]; if (!c[0]) { continue; } } "
    assert not equivalent(loop + "x q[1];", loop + "y q[1];")

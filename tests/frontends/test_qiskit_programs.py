"""Measurement, control flow, classical code and noise, judged by Aer and by closed forms."""

import functools
import itertools
import math
import operator

import numpy as np
import pytest
from qiskit.circuit import (
    BreakLoopOp,
    ClassicalRegister,
    Clbit,
    Instruction,
    QuantumCircuit,
    QuantumRegister,
    Qubit,
)
from qiskit.circuit import library as lib
from qiskit.circuit.classical import expr, types
from qiskit.quantum_info import DensityMatrix, Kraus, Pauli, random_density_matrix, random_quantum_channel
from qiskit_aer import AerSimulator, noise

import qpmc_bridge
from qpmc_bridge import limits
from qpmc_bridge.circuit import dag
from qpmc_bridge.errors import BridgeError, LimitError
from qpmc_bridge.frontends.qiskit import convert
from qpmc_bridge.testing import assert_implements
from tests import oracle
from tests.random_qiskit import QISKIT, dynamic_circuit


def outcomes(circuit, measure_all=False, **parameters):
    return oracle.outcomes(convert(circuit, parameters), measure_all)


def final_values(circuit, *names, **parameters):
    """The distribution of these variables and registers."""
    converted = convert(circuit, parameters)
    known = {variable.name: variable for variable in converted.variables} | converted.registers
    found = {}
    for values, rho in oracle.Run(converted).final:
        key = tuple(oracle.evaluate(known[name], values) for name in names)
        found[key] = found.get(key, 0) + rho.trace().real
    return found


def assert_agrees_with_aer(circuit, shots=1000):
    counts = (
        AerSimulator(seed_simulator=1, max_parallel_threads=1).run(circuit, shots=shots).result().get_counts()
    )
    exact = outcomes(circuit)
    assert sum(exact.values()) == pytest.approx(1)
    assert set(counts) <= set(exact)
    for key, p in exact.items():
        assert abs(counts.get(key, 0) - p * shots) <= 5 * math.sqrt(shots * p * abs(1 - p)) + 2


def coins(**widths):
    """Registers with uniformly random values."""
    circuit = QuantumCircuit(QuantumRegister(1, "q"), *(ClassicalRegister(w, n) for n, w in widths.items()))
    for bit in circuit.clbits:
        circuit.h(0)
        circuit.measure(0, bit)
    circuit.reset(0)
    return circuit


@pytest.mark.parametrize("seed", range(16))
def test_random_dynamic_circuits_agree_with_aer(seed):
    assert_agrees_with_aer(dynamic_circuit(seed))


@pytest.mark.parametrize(
    "registers",
    [[], [[0], [1, 2, 3]], [[0, 1, 2], [2, 3]], [[0, 1, 2, 3], [0, 1]], [[3, 2], [1, 0]]],
    ids=str,
)
def test_keys_are_those_of_get_counts(registers):
    bits = [Clbit() for _ in range(4)]
    named = [
        ClassicalRegister(name=f"r{n}", bits=[bits[at] for at in held]) for n, held in enumerate(registers)
    ]
    for one in range(4):
        circuit = QuantumCircuit(QuantumRegister(1), bits, *named)
        circuit.x(0)
        circuit.measure(0, one)
        assert_agrees_with_aer(circuit, shots=1)
        values = tuple(1 << held.index(one) if one in held else 0 for held in registers)
        assert final_values(circuit, *(register.name for register in named)) == {values: 1}


def test_bits_that_get_counts_cuts_off_follow_its_key():
    circuit = QuantumCircuit(QuantumRegister(1), ClassicalRegister(2, "c"), [Clbit()])
    circuit.x(0)
    circuit.measure([0, 0], [0, 2])
    assert AerSimulator().run(circuit, shots=1).result().get_counts() == {"10": 1}
    assert outcomes(circuit) == {"10 1": 1}
    assert [variable.name for variable in convert(circuit, {}).variables] == ["c[0]", "c[1]", "clbit2"]


def test_a_bodys_bits_are_mapped_by_position():
    circuit = QuantumCircuit(3, 2)
    body = QuantumCircuit(circuit.qubits[:2], circuit.clbits)
    body.x(0)
    body.measure(0, 0)
    with body.if_test((body.clbits[0], 1)):
        body.x(1)
    circuit.if_test((circuit.clbits[0], 0), body, [2, 1], [1, 0])
    assert outcomes(circuit, measure_all=True) == {"110 10": 1}


def test_a_register_may_be_wider_than_a_machine_word():
    circuit = QuantumCircuit(2, 70)
    circuit.x(0)
    circuit.measure(0, 69)
    with circuit.if_test((circuit.cregs[0], 0)):
        circuit.x(1)
    with circuit.if_test((circuit.cregs[0], 2**69)):
        circuit.x(0)
    assert outcomes(circuit, measure_all=True) == {"00 1" + "0" * 69: 1}


def test_a_nested_instruction_measures_into_the_callers_bits():
    inner = QuantumCircuit(1, 2)
    inner.x(0)
    inner.measure(0, 1)
    circuit = QuantumCircuit(2, 3)
    circuit.append(inner.to_instruction(), [1], [2, 0])
    assert outcomes(circuit, measure_all=True) == {"10 001": 1}


@pytest.mark.skipif(not hasattr(lib, "PauliProductMeasurement"), reason="this Qiskit has none")
def test_a_pauli_product_measurement_keeps_what_commutes_with_it():
    circuit = QuantumCircuit(2, 3)
    for bit, label in enumerate(["XX", "ZZ", "-YY"]):
        circuit.append(lib.PauliProductMeasurement(Pauli(label)), [0, 1], [bit])
    assert outcomes(circuit) == pytest.approx({"000": 0.5, "101": 0.5})


def test_loop_values_keep_their_sign():
    circuit = QuantumCircuit(1)
    with circuit.for_loop([-1, 2]) as index:
        circuit.ry(index * math.pi / 3, 0)
    assert outcomes(circuit, measure_all=True) == pytest.approx({"0": 0.75, "1": 0.25})


def test_a_long_loop_is_not_written_out():
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(10**8)):
        circuit.x(0)
    assert len(list(convert(circuit, {}).walk())) == 4


@pytest.mark.parametrize(("uses_index", "limit"), [(True, "operations"), (False, "rounds")])
def test_a_loop_with_too_many_rounds_is_refused(uses_index, limit):
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(10**12)) as index:
        circuit.rx(index if uses_index else 1, 0)
    with pytest.raises(LimitError, match=f"instruction 0.*{limit} limit"):
        convert(circuit, {})


@pytest.mark.skipif(QISKIT < (2, 6), reason="the index of a loop may not yet be a Var")
@pytest.mark.parametrize("values", [range(1, 9, 2), range(1, 400, 2), [1, 3, 5, 7, 200]], ids=str)
def test_break_and_continue_act_on_the_innermost_loop(values):
    total = ClassicalRegister(10, "total")
    circuit = QuantumCircuit(total)
    outer = circuit.add_var("outer", expr.lift(0, types.Uint(2)))
    with circuit.while_loop(expr.less(outer, 2)):
        circuit.store(outer, expr.add(outer, 1))
        with circuit.for_loop(values, expr.Var.new("i", types.Uint(10))) as index:
            with circuit.if_test(expr.equal(index, 3)):
                circuit.continue_loop()
            with circuit.if_test(expr.equal(index, 7)):
                circuit.break_loop()
            circuit.store(total, expr.add(total, index))
    assert final_values(circuit, "total") == {(12,): 1}


def test_a_retry_counter_has_its_geometric_distribution():
    circuit = QuantumCircuit(1, 1)
    tries = circuit.add_var("tries", expr.lift(0, types.Uint(2)))
    with circuit.while_loop((circuit.clbits[0], 0)):
        circuit.store(tries, expr.add(tries, 1))
        with circuit.box():
            circuit.h(0)
            circuit.delay(10, 0)
        circuit.measure(0, 0)
    assert final_values(circuit, "tries") == pytest.approx(
        {(1,): 8 / 15, (2,): 4 / 15, (3,): 2 / 15, (0,): 1 / 15}
    )


@pytest.mark.parametrize("cases", [1, 2, 7])
def test_a_switch_runs_one_case_even_if_that_changes_its_target(cases):
    circuit = coins(a=3)
    (a,) = circuit.cregs
    with circuit.switch(a) as case:
        for value in range(cases):
            with case(value):
                circuit.store(a, value + 1)
        with case(case.DEFAULT):
            circuit.store(a, 0)
    expected = {(value + 1,): 1 / 8 for value in range(cases)} | {(0,): 1 - cases / 8}
    assert final_values(circuit, "a") == pytest.approx(expected)


def real(value):
    return expr.cast(value, types.Float())


EXPRESSIONS = {
    **{
        name: (getattr(expr, name), judge)
        for name, judge in {
            "bit_and": operator.and_,
            "bit_or": operator.or_,
            "bit_xor": operator.xor,
            "logic_and": lambda a, b: bool(a and b),
            "logic_or": lambda a, b: bool(a or b),
            "equal": operator.eq,
            "not_equal": operator.ne,
            "less": operator.lt,
            "less_equal": operator.le,
            "greater": operator.gt,
            "greater_equal": operator.ge,
            "shift_left": lambda a, b: (a << b) % 8,
            "shift_right": operator.rshift,
            "add": lambda a, b: (a + b) % 8,
            "sub": lambda a, b: (a - b) % 8,
            "mul": lambda a, b: a * b % 8,
        }.items()
    },
    "div": (lambda a, b: expr.div(a, expr.bit_or(b, 1)), lambda a, b: a // (b | 1)),
    "bit_not": (lambda a, b: expr.bit_not(a), lambda a, b: 7 - a),
    "bool bit_not": (lambda a, b: expr.bit_not(a[1]), lambda a, b: not a & 2),
    "logic_not": (lambda a, b: expr.logic_not(a), lambda a, b: not a),
    "index": (lambda a, b: expr.index(a, expr.bit_and(b, 1)), lambda a, b: a >> (b & 1) & 1),
    "narrow": (lambda a, b: expr.cast(a, types.Uint(2)), lambda a, b: a % 4),
    "widen": (lambda a, b: expr.mul(expr.cast(a, types.Uint(6)), b), operator.mul),
    "from bool": (lambda a, b: expr.add(expr.cast(a[0], types.Uint(3)), b), lambda a, b: (a % 2 + b) % 8),
    "float test": (lambda a, b: expr.less(expr.mul(real(a), 0.5), real(b)), lambda a, b: a / 2 < b),
    "float to bool": (lambda a, b: expr.cast(expr.sub(real(a), real(b)), types.Bool()), operator.ne),
    "float to uint": (
        lambda a, b: expr.cast(expr.div(real(a), expr.add(real(b), 0.5)), types.Uint(3)),
        lambda a, b: int(a / (b + 0.5)) % 8,
    ),
}
if hasattr(expr, "negate"):
    EXPRESSIONS["negate"] = lambda a, b: expr.greater(expr.negate(real(a)), -2.5), lambda a, b: a < 3


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_operators_and_casts_on_every_pair_of_values(name):
    build, judge = EXPRESSIONS[name]
    circuit = coins(a=3, b=3)
    circuit.add_var("result", build(*circuit.cregs))
    expected = {(a, b, int(judge(a, b))) for a, b in itertools.product(range(8), repeat=2)}
    assert set(final_values(circuit, "a", "b", "result")) == expected


def test_a_long_chain_of_operators_is_not_nesting():
    circuit = QuantumCircuit(1, 300)
    circuit.x(0)
    circuit.measure(0, 299)
    with circuit.if_test(functools.reduce(expr.logic_or, circuit.clbits)):
        circuit.measure(0, 0)
    assert outcomes(circuit) == {"1" + "0" * 298 + "1": 1}


def test_stores_reach_bits_registers_and_digits():
    circuit = coins(i=1, c=2)
    i, c = circuit.cregs
    word = circuit.add_var("word", expr.lift(6, types.Uint(3)))
    circuit.store(c, 2)
    circuit.store(expr.index(word, i), expr.logic_not(i[0]))
    circuit.store(expr.index(c, i), expr.logic_not(i[0]))
    circuit.store(i[0], expr.index(word, 2))
    assert final_values(circuit, "word", "c", "i") == pytest.approx({(7, 3, 1): 0.5, (4, 0, 1): 0.5})


@pytest.mark.parametrize(
    ("build", "failing"),
    [
        (lambda a: expr.equal(expr.div(3, a), 1), 1 / 4),
        (lambda a: expr.logic_and(a, expr.equal(expr.div(3, a), 1)), 0),
        (lambda a: expr.logic_or(expr.logic_not(a), expr.equal(expr.div(3, a), 1)), 0),
        (lambda a: expr.less(expr.div(1.0, real(a)), 0.4), 1 / 4),
        (lambda a: expr.index(a, a), 1 / 2),
    ],
)
def test_a_run_fails_where_an_expression_has_no_value(build, failing):
    circuit = coins(a=2)
    with circuit.if_test(build(circuit.cregs[0])):
        circuit.x(0)
    assert oracle.Run(convert(circuit, {})).failed[5] == pytest.approx(failing)


def test_a_loops_condition_is_checked_before_every_round():
    circuit = QuantumCircuit(1)
    left = circuit.add_var("left", expr.lift(2, types.Uint(2)))
    with circuit.while_loop(expr.greater(expr.div(3, left), 0)):
        circuit.store(left, expr.sub(left, 1))
    assert oracle.Run(convert(circuit, {})).failed == {1: 1}


def test_a_float_variable_follows_its_stores():
    circuit = coins(a=2)
    (a,) = circuit.cregs
    level = circuit.add_var("level", 0.5)
    for bit, step in zip(a, (1.0, 2.25), strict=True):
        with circuit.if_test((bit, 1)):
            circuit.store(level, expr.add(level, step))
    circuit.store(level, expr.mul(level, 4.0))
    circuit.add_var("whole", expr.cast(level, types.Uint(4)))
    assert set(final_values(circuit, "a", "whole")) == {(0, 2), (1, 6), (2, 11), (3, 15)}
    with circuit.while_loop((a, 0)):
        circuit.store(level, expr.add(level, 1.0))
    with pytest.raises(
        BridgeError, match=r"\(store level = level \+ 1.0\): the Float 'level' changes in a loop"
    ):
        convert(circuit, {})


def test_input_variables_are_bound_like_parameters():
    circuit = QuantumCircuit(1)
    count, flag, level = map(
        circuit.add_input, ("n", "flag", "x"), (types.Uint(3), types.Bool(), types.Float())
    )
    with circuit.if_test(expr.logic_and(flag, expr.less(level, 1.0))):
        circuit.store(count, expr.add(count, 1))
    assert final_values(circuit, "n", n="0b101", flag="true", x="pi/4") == {(6,): 1}
    with pytest.raises(BridgeError, match="parameter 'flag' has no value"):
        convert(circuit, {"n": 1, "x": 0})
    with pytest.raises(BridgeError, match=r"'n' is a Uint\(3\), which cannot hold 8"):
        convert(circuit, {"n": 8, "flag": True, "x": 0})


def test_durations_serve_delays_only():
    circuit = QuantumCircuit(1)
    stretch = circuit.add_stretch("gap")
    circuit.delay(stretch, 0)
    assert convert(circuit, {}).nodes == ()
    with circuit.if_test(expr.less(stretch, stretch)):
        circuit.x(0)
    with pytest.raises(BridgeError, match=r"instruction 1 \(if_else gap < gap\): the model has no time"):
        convert(circuit, {})


def test_a_break_outside_a_loop_is_refused():
    circuit = QuantumCircuit(1)
    circuit.append(BreakLoopOp(1, 0), [0])
    with pytest.raises(BridgeError, match="'break_loop' is not in a loop"):
        convert(circuit, {})


def test_too_many_qubits_are_refused():
    with limits.applied({"qubits": 4}), pytest.raises(LimitError, match="5 qubits"):
        convert(QuantumCircuit(5), {})


@pytest.mark.parametrize(
    "channel",
    [
        Kraus(random_quantum_channel(4, seed=1)),
        noise.amplitude_damping_error(0.3).tensor(noise.depolarizing_error(0.2, 1)),
        noise.thermal_relaxation_error(5, 3, 1, 0.2).expand(noise.coherent_unitary_error([[0, 1], [1j, 0]])),
        noise.PauliError(["XZ", "YI", "II"], [0.1, 0.2, 0.7]),
        noise.PauliLindbladError(["XZ", "IY"], [0.1, 0.2]),
    ],
    ids=["kraus", "damping", "thermal", "pauli", "lindblad"],
)
def test_channels_act_as_in_qiskit(channel):
    circuit = QuantumCircuit(3)
    circuit.append(channel.to_instruction(), [2, 0])
    start = random_density_matrix(8, seed=1)
    ((_, rho),) = oracle.Run(convert(circuit, {}), start.data).final
    np.testing.assert_allclose(rho, DensityMatrix(start).evolve(circuit).data, atol=1e-10)


def test_a_very_rare_error_is_kept():
    circuit = QuantumCircuit(1)
    circuit.append(noise.pauli_error([("X", 2e-9), ("I", 1 - 2e-9)]), [0])
    assert outcomes(circuit, measure_all=True)["1"] == pytest.approx(2e-9, rel=1e-6)


def test_a_readout_error_changes_only_the_record():
    circuit = QuantumCircuit(2, 2)
    circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    rows = [[0.5, 0.25, 0.25, 0], [0, 0.75, 0, 0.25], [0, 0, 1, 0], [1, 0, 0, 0]]
    circuit.append(noise.ReadoutError(rows).to_instruction(), [], [0, 1])
    expected = {"00 00": 2 / 8, "00 01": 1 / 8, "00 10": 1 / 8, "01 01": 3 / 8, "01 11": 1 / 8}
    assert outcomes(circuit, measure_all=True) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("operators", "message"),
    [([np.eye(2), np.eye(2)], "preserve the trace"), ([np.eye(4)], "2 by 2"), ([], "2 by 2")],
)
def test_bad_kraus_operators_are_refused(operators, message):
    circuit = QuantumCircuit(1)
    circuit.append(Instruction("kraus", 1, 0, operators), [0])
    with pytest.raises(BridgeError, match=message):
        convert(circuit, {})


def test_aers_saves_do_nothing_and_its_setters_are_refused():
    circuit = QuantumCircuit(1)
    circuit.h(0)
    circuit.save_statevector()
    circuit.save_expectation_value(Pauli("X"), [0])
    circuit.save_amplitudes_squared([0])
    assert [type(node) for node in convert(circuit, {}).nodes] == [dag.Unitary]
    circuit.set_statevector([0, 1])
    with pytest.raises(BridgeError, match=r"instruction 4.*'set_statevector' has neither"):
        convert(circuit, {})


def test_a_register_that_shares_qubits_selects_them_all_in_its_own_order():
    a = QuantumRegister(2, "a")
    b = QuantumRegister(name="b", bits=[a[1], Qubit(), a[0]])
    idle, flipped = QuantumCircuit(a, b), QuantumCircuit(a, b)
    flipped.x(a[0])
    for source in flipped, qpmc_bridge.to_qpmc(flipped):
        assert not qpmc_bridge.equivalent(idle, source, qubits="b")
        assert qpmc_bridge.equivalent(idle, source, qubits="b[0],b[1]")
        assert_implements(source, "100", outputs="b")
    flipped.measure_all()
    assert not qpmc_bridge.check(flipped, "Q>=1 [F done & meas[0]]", for_all="b")


def overlapping(flipped):
    """The middle one of three qubits, and of three bits, is in two registers."""
    a, c = QuantumRegister(2, "a"), ClassicalRegister(2, "c")
    b, d = QuantumRegister(name="b", bits=[a[1], Qubit()]), ClassicalRegister(name="d", bits=[c[1], Clbit()])
    circuit = QuantumCircuit(a, b, c, d)
    circuit.x(flipped)
    return circuit


def test_registers_that_overlap_can_be_named_together():
    circuit, other = overlapping([1]), overlapping([1, 2])
    assert_implements(circuit, Pauli("IXI").to_matrix(), inputs="a,b")
    with pytest.raises(BridgeError, match="named twice"):
        assert_implements(circuit, circuit, inputs="b,b")
    with pytest.raises(BridgeError, match="named twice"):
        qpmc_bridge.equivalent(circuit, circuit, pair={"a": "b", "b": "a"})
    circuit.measure(range(3), range(3)), other.measure(range(3), range(3))
    for options in {"qubits": "a,b", "bits": []}, {"bits": "c,d", "qubits": []}, {"pair": "a=a,b=b"}:
        assert qpmc_bridge.equivalent(circuit, circuit, **options)
        assert not qpmc_bridge.equivalent(circuit, other, **options)
    assert not qpmc_bridge.check(circuit, "Q<=0 [F done & d == 3]", for_all=circuit.qregs)


def test_a_shared_bit_counts_once_only_if_it_meets_the_same_partner():
    def measured(shared):
        c = ClassicalRegister(2, "c")
        circuit = QuantumCircuit(
            QuantumRegister(3), c, ClassicalRegister(name="d", bits=[c[shared], Clbit()])
        )
        circuit.x(1)
        circuit.measure(range(3), range(3))
        return circuit

    options = {"qubits": [], "ancillas": "all"}
    assert qpmc_bridge.equivalent(measured(1), measured(1), bits="c=c,d=d", **options)
    assert not qpmc_bridge.equivalent(measured(1), measured(0), bits="d", **options)  # 1 against 0
    with pytest.raises(BridgeError, match="named twice"):
        qpmc_bridge.equivalent(measured(1), measured(0), bits="c,d", **options)


def test_a_model_keeps_the_shared_qubits_that_measure_all_reads():
    first, second = (qpmc_bridge.to_qpmc(overlapping(flipped), measure_all=True) for flipped in ([0], [1]))
    assert not qpmc_bridge.equivalent(first, second, bits="b", qubits=[])
    assert qpmc_bridge.equivalent(first, second, bits="b[1]", qubits=[])

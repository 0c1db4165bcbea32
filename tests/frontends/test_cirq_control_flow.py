"""Cirq's measurements, conditions and subcircuits, judged by closed forms and Cirq's simulator."""

import itertools
import random
import re

import cirq
import numpy as np
import pytest
import sympy

from qpmc_bridge.circuit import dag
from qpmc_bridge.errors import BridgeError
from qpmc_bridge.files import Source
from qpmc_bridge.frontends.cirq import convert, read
from tests import oracle

a, b, c, t = cirq.LineQubit.range(4)
m, k = sympy.symbols("m k")
digit = sympy.IndexedBase("m")
M = cirq.MeasurementKey("m")


def converted(*operations):
    return convert(cirq.Circuit(*operations, strategy=cirq.InsertStrategy.NEW), {})


def outcomes(*operations):
    return pytest.approx(oracle.outcomes(converted(*operations)))


def sub(*operations, **options):
    options.setdefault("use_repetition_ids", "repetition_ids" in options)  # Cirq 1.5 has another default
    return cirq.CircuitOperation(cirq.FrozenCircuit(*operations, strategy=cirq.InsertStrategy.NEW), **options)


def probe(condition):
    """Records under the key "t" whether the condition holds."""
    return [cirq.X(t).with_classical_controls(condition), cirq.measure(t, key="t")]


def test_keys_are_groups_in_order_of_first_measurement():
    circuit = converted(cirq.X(b), cirq.measure(b, a, key="z"), cirq.measure(a, key="round"))
    assert [[bit.name for bit in group] for group in circuit.results] == [["z[0]", "z[1]"], ["round[0]"]]
    assert circuit.outputs[-1] == (dag.Termination(0, "q(0)"), dag.Termination(1, "q(1)"))
    assert oracle.outcomes(circuit) == pytest.approx({"10 0": 1})
    assert oracle.evaluate(circuit.registers["z"], oracle.Run(circuit).final[0][0]) == 2


def test_a_key_keeps_its_name_against_our_own_variables():
    loop = sub(
        cirq.measure(a, key="finished"), repeat_until=cirq.KeyCondition(cirq.MeasurementKey("finished"))
    )
    circuit = converted(loop)
    assert sorted(variable.name for variable in circuit.variables) == ["finished[0]", "finished_2"]
    assert list(circuit.registers) == ["finished"]


@pytest.mark.parametrize("bits", list(itertools.product((0, 1), repeat=3)))
def test_a_joint_confusion_matrix_reads_its_indices_in_order(bits):
    confusion = {(2, 0): np.eye(4)[[1, 2, 3, 0]], (1,): np.eye(2)[::-1]}
    assert_same_records(
        [cirq.X(qubit) ** bit for qubit, bit in zip((a, b, c), bits, strict=True)],
        cirq.measure(a, b, c, key="m", invert_mask=(True,), confusion_map=confusion),
        probe("m"),
    )


def test_a_pauli_measurement_collapses_only_its_observable():
    bell = [cirq.H(a), cirq.CNOT(a, b)]
    parities = [
        cirq.measure_single_paulistring(sign * pauli(a) * pauli(b), key=key)
        for sign, pauli, key in ((1, cirq.Z, "z"), (1, cirq.Y, "y"), (-1, cirq.X, "x"))
    ]
    assert outcomes(bell, parities, cirq.inverse(bell), cirq.measure(a, b, key="m")) == {"0 1 1 00": 1}


def test_a_keyed_channel_records_which_operator_acted():
    flips = [(p, cirq.unitary(gate)) for p, gate in ((0.5, cirq.I), (0.2, cirq.Z), (0.3, cirq.X))]
    noise = cirq.MixedUnitaryChannel(flips, key="m")(a)
    wanted = {"00 0 0": 0.5, "01 0 0": 0.2, "10 1 1": 0.3}
    assert outcomes(noise, cirq.measure(a, key="o"), probe(sympy.Eq(digit[0], 2))) == wanted
    damping = cirq.KrausChannel.from_channel(cirq.amplitude_damp(0.25), key="m")(a)
    assert outcomes(cirq.X(a), damping, cirq.measure(a, key="o")) == {"0 1": 0.75, "1 0": 0.25}


@pytest.mark.parametrize(
    "condition",
    [
        *map(
            cirq.SympyCondition,
            [
                m > 4,
                m - 3,
                sympy.Ne(m, k),
                sympy.Eq(m**2 - 3 * m * k, 4),
                sympy.Eq(sympy.Mod(m - 5, 3), 1),
                (m >= 2) & ~sympy.Eq(k, 1) | (m <= 0),
                sympy.Xor(digit[0], digit[1], digit[-1]),
                sympy.Eq(digit[0] + digit[2], k),
                m / 2 > k + 0.75,
                sympy.Eq(sympy.floor(m / 3), k),
                2**k + sympy.Abs(digit[1] - 1) > 2,
            ],
        ),
        cirq.BitMaskKeyCondition("m"),
        cirq.BitMaskKeyCondition("m", bitmask=6, target_value=4),
        cirq.BitMaskKeyCondition("m", target_value=9, equal_target=True),
        cirq.BitMaskKeyCondition.create_equal_mask("m", 5),
    ],
    ids=str,
)
def test_conditions_hold_where_cirq_says_they_do(condition):
    circuit = converted(cirq.measure(a, b, c, key="m"), cirq.measure(t, key="k"), probe(condition))
    test = next((node.condition for node in circuit.nodes if isinstance(node, dag.Branch)), None)
    for bits in itertools.product((0, 1), repeat=4):
        data = cirq.ClassicalDataDictionaryStore()
        data.record_measurement(M, bits[:3], [a, b, c])
        data.record_measurement(cirq.MeasurementKey("k"), bits[3:], [t])
        values = dict(zip(circuit.results[0] + circuit.results[1], bits, strict=True))
        assert bool(test and oracle.evaluate(test, values)) == condition.resolve(data)


def test_a_repeated_key_keeps_every_record_and_its_name_is_the_latest():
    twice = [cirq.measure(a, key="m"), cirq.X(a), cirq.measure(a, key="m")]
    assert outcomes(twice, probe("m")) == {"01 1": 1}
    assert [bit.name for bit in converted(twice).results[0]] == ["m_r0[0]", "m[0]"]


@pytest.mark.parametrize("index", [0, 1, 3, 4, 40, -1, -2, -3, -4])
def test_older_records_of_a_key_in_a_loop_can_be_read(index):
    count_to_four = sub(cirq.CNOT(b, a), cirq.X(b), cirq.measure(a, key="m"), repetitions=41)
    assert_same_records(count_to_four, probe(cirq.KeyCondition(M, index)))


def test_a_key_measured_very_often_keeps_its_latest_record():
    assert outcomes([cirq.X(a), cirq.measure(a, key="m")] * 33, probe(cirq.KeyCondition(M, 1))) == {"1 0": 1}


def test_repeat_until_success_ends_with_the_right_state():
    body = [cirq.reset(a), cirq.H(a), cirq.X(b), cirq.measure(a, key="m")]
    circuit = cirq.Circuit(sub(body, repeat_until=cirq.KeyCondition(M)), cirq.measure(b, key="odd"))
    loaded = read(Source.of(cirq.to_json(circuit)), {})
    assert oracle.outcomes(loaded) == pytest.approx({"1 1": 2 / 3, "1 0": 1 / 3})


def test_masks_and_indices_keep_their_meaning_inside_a_subcircuit():
    start = [cirq.X(b), cirq.measure(a, b, key="k")]
    high_bit = cirq.BitMaskKeyCondition("m", bitmask=2)
    assert outcomes(start, sub(probe(high_bit), measurement_key_map={"m": "k"})) == {"01 0": 1}


def test_repetitions_are_unrolled_when_few_and_counted_when_many():
    body = [cirq.T(a), cirq.CNOT(a, b), cirq.H(a), sub(cirq.S(b), cirq.ISWAP(a, b), repetitions=-2)]
    for repetitions in (0, 1, 3, -1, -3):
        circuit = cirq.Circuit(
            cirq.I.on_each(a, b), sub(body, repetitions=repetitions, qubit_map={a: b, b: a})
        )
        np.testing.assert_allclose(oracle.operator(convert(circuit, {})), cirq.unitary(circuit), atol=1e-12)
    assert len(list(converted(sub(body, repetitions=-(10**9))).walk())) == 10
    assert outcomes(sub(cirq.X(a) ** 0.001, repetitions=1500), cirq.measure(a)) == {"0": 0.5, "1": 0.5}


def test_repetition_ids_make_keys_of_their_own():
    circuit = converted(sub(cirq.X(a), cirq.measure(a, key="m"), repetitions=2, repetition_ids=["x", "y"]))
    assert list(circuit.registers) == ["x:m", "y:m"]
    assert oracle.outcomes(circuit) == pytest.approx({"1 0": 1})


def test_a_condition_does_not_see_the_keys_of_a_sibling_subcircuit():
    ids = {"repetitions": 2, "use_repetition_ids": True}
    first = sub(cirq.X(b), cirq.measure(b, key="m"), **ids)
    assert_same_records(cirq.measure(a, key="m"), first, sub(probe("m"), **ids))


def assert_same_records(*operations):
    """For a circuit with one possible run."""
    circuit = cirq.Circuit(*operations, strategy=cirq.InsertStrategy.NEW)
    state = cirq.StateVectorSimulationState(qubits=[a, b, c, t])
    for operation in circuit.all_operations():
        cirq.act_on(operation, state)
    wanted = [
        "".join(
            str(int(bit)) for record in (records if len(records) <= 32 else records[-1:]) for bit in record
        )
        for records in state.classical_data.records.values()
    ]
    result = convert(circuit, {})
    assert oracle.outcomes(result) == pytest.approx({" ".join(wanted): 1})
    assert {str(key) for key in state.classical_data.records} <= set(result.registers)


def random_block(rng, depth):
    for _ in range(rng.randrange(2, 5)):
        qubit, other = rng.sample([a, b, c], 2)
        key = rng.choice("mk")
        if depth and rng.random() < 0.5:
            yield sub(
                random_block(rng, depth - 1),
                repetitions=rng.choice([1, 2, 3]),
                use_repetition_ids=rng.random() < 0.6,
                parent_path=rng.choice([(), (), ("p",)]),
                measurement_key_map=rng.choice([{}, {}, {"m": "j"}]),
            )
        else:
            controlled = cirq.X(qubit).with_classical_controls(key)
            yield rng.choice([cirq.X(qubit), cirq.CNOT(qubit, other), controlled, controlled])
            if rng.random() < 0.5:
                yield cirq.measure(other, key=key)


@pytest.mark.parametrize("seed", range(30))
def test_nested_subcircuits_bind_keys_as_cirq_does(seed):
    start = [cirq.X(a), cirq.measure(a, key="m"), cirq.measure(b, key="k"), cirq.measure(c, key="j")]
    assert_same_records(start, list(random_block(random.Random(seed), 2)))


class Whim(cirq.KeyCondition):
    def resolve(self, classical_data):
        return True


@pytest.mark.parametrize(
    ("operations", "message"),
    [
        (probe("mm"), "moment 1 (X(q(3)).with_classical_controls(mm)): the condition reads key 'mm'"),
        (probe(cirq.KeyCondition(M, -2)), "record -2 of key 'm'"),
        (probe(sympy.Eq(digit[2], 1)), "the digits of 'm' are 0 to 1"),
        (probe(m ** (2**99) > 1), "too large"),
        (probe(Whim(M)), "known only to its code"),
        (cirq.measure(a, key="m"), "another size"),
        (cirq.measure(a, confusion_map={(0,): np.eye(2) / 2}), "sum to 1"),
        (cirq.measure(a, confusion_map={(0,): np.eye(4)}), "2 by 2"),
        (cirq.measure(a, b, confusion_map={(0,): np.eye(2), (0, 1): np.eye(4)}), "names a qubit twice"),
        (sub(cirq.X(a), repetitions=10**12), "rounds limit"),
    ],
    ids=range(10),
)
def test_refusals_name_the_cause(operations, message):
    with pytest.raises(BridgeError, match=re.escape(message)):
        converted(cirq.measure(a, b, key="m"), operations)

"""An arithmetic gate that is too wide for a matrix has the matrix that Cirq gives it."""

import cirq
import numpy as np
import pytest

import qpmc_bridge as qb
from qpmc_bridge.circuit import dense

SHUFFLED = np.random.default_rng(1).permutation(64).tolist()


def arithmetic(function, *registers):
    class Arithmetic(cirq.ArithmeticGate):
        def registers(self):
            return registers

        def with_registers(self, *_):
            raise NotImplementedError

        def apply(self, *values):
            return function(*values)

    gate = Arithmetic()
    return gate.on(*cirq.LineQubit.range(cirq.num_qubits(gate))[::-1])


@pytest.mark.parametrize(
    "operation",
    [
        arithmetic(lambda a, b: a + b, [2] * 3, [2] * 3),
        arithmetic(lambda a, b, c: (a, b, c - a * b), [2] * 2, 3, [2] * 4),
        arithmetic(lambda a, e: a if a > 6 else a * pow(3, e, 7) % 7, [2] * 3, [2] * 3),
        arithmetic(lambda a, b: (b + 1, a), [2] * 3, [2] * 3),
        arithmetic(lambda a, flag: (a, flag ^ (a == 0)), [2] * 5, [2]),
        arithmetic(lambda a: SHUFFLED[a], [2] * 6),
        arithmetic(lambda a: a, [2] * 6),
    ],
    ids=["sum", "constant", "power", "exchange", "test", "shuffle", "nothing"],
)
@pytest.mark.parametrize("widest", [1, 3])
def test_the_parts_multiply_to_cirqs_matrix(operation, widest):
    circuit = cirq.Circuit(operation.controlled_by(cirq.q(6), control_values=[0]))
    loaded = qb.load(circuit, limit={"matrix_qubits": widest})
    assert all(len(node.targets) <= widest for node in loaded.nodes)
    np.testing.assert_array_equal(dense.product(loaded.nodes, range(7)), cirq.unitary(circuit))


def test_a_modular_power_takes_one_gate_for_each_qubit_of_the_exponent():
    power = arithmetic(lambda a, e: a if a >= 11 else a * pow(2, e, 11) % 11, [2] * 4, [2] * 8)
    assert len(qb.load(cirq.Circuit(power)).nodes) == 8


def test_a_wide_counter_needs_only_a_few_gates():
    counter = cirq.Circuit(arithmetic(lambda a: a + 1, [2] * 13))
    assert len(qb.load(counter).nodes) <= 13
    assert list(qb.outcomes(counter, input="1" * 12 + "0", measure_all=True)) == ["0" * 12 + "1"]


def test_what_is_not_reversible_or_has_too_many_values_is_refused():
    with pytest.raises(qb.BridgeError, match="two values to the same one"):
        qb.load(cirq.Circuit(arithmetic(lambda a: 2 * a, [2] * 11)))
    with pytest.raises(qb.LimitError, match=r"all 2\^40 values .* operations limit"):
        qb.load(cirq.Circuit(arithmetic(lambda a: a + 1, [2] * 40)))

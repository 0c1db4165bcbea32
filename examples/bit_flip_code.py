"""The three-qubit code in Cirq turns flips of probability p into flips of probability 3p^2 - 2p^3."""

import cirq
import sympy

from qpmc_bridge.testing import assert_implements

p = 0.1
a, b, c = cirq.LineQubit.range(3)
spread = cirq.CNOT(a, b), cirq.CNOT(a, c)
code = cirq.Circuit(
    spread,
    cirq.bit_flip(p).on_each(a, b, c),
    spread,
    cirq.measure(b, c, key="syndrome"),
    cirq.X(a).with_classical_controls(sympy.Eq(sympy.Symbol("syndrome"), 3)),
)

assert_implements(code, cirq.bit_flip(3 * p**2 - 2 * p**3), inputs=[a])
print(f"a physical error rate of {p} becomes {3 * p**2 - 2 * p**3:.3f}, for every input")

"""Puts numbers into a circuit that was loaded with its parameters as symbols."""

import math
import random
from dataclasses import replace

import numpy as np
import scipy.linalg
from qiskit.quantum_info import SparsePauliOp

import qpmc_bridge as qb
from qpmc_bridge.circuit import angles, dag
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.frontends.parameters import Symbols
from tests import oracle

FUNCTIONS = {
    **vars(math),
    "*": lambda *factors: math.prod(factors),
    "product": lambda a, b: a * b,
    "abs": abs,
    "sign": np.sign,
    "conj": np.conj,
    "mod": lambda a, b: a % b,
    "float32": lambda x: float(np.float32(x)),
    "turns64": lambda x: x // math.tau,
    "turns4": lambda x: round(x / math.tau * 16) // 16,
    "angle4": lambda x: round(x / math.tau * 16) % 16 * math.tau / 16,
}


def evaluate(angle, values):
    if not isinstance(angle, angles.Angle):
        return angle
    named = {next(iter(angles.parameter(name).terms)): value for name, value in values.items()}

    def unknown(name):
        if isinstance(name, angles.Derived):
            return FUNCTIONS[name.function](*(evaluate(argument, values) for argument in name.arguments))
        return named[name]

    return angle.constant + sum(weight * unknown(name) for name, weight in angle.terms.items())


def numeric(gate, values):
    """The gate at these values. On the way it checks what a symbolic gate promises."""
    if gate.symbolic is None:
        assert np.isfinite(gate.matrix).all()
        return gate
    generator, terms = gate.symbolic
    np.testing.assert_allclose(generator, generator.conj().T, atol=1e-14)
    if len(generator) > 1:
        paulis = SparsePauliOp.from_operator(generator, atol=1e-13).paulis
        assert all(paulis.commutes(pauli).all() for pauli in paulis)
    matrix = scipy.linalg.expm(-0.5j * evaluate(angles.Angle(0.0, terms), values) * generator)
    assert np.isnan(gate.matrix[abs(matrix) > 1e-13]).all()
    assert not np.nan_to_num(gate.matrix).any()
    return Gate(gate.name, matrix)


def substituted(body, values):
    def node(old):
        if isinstance(old, dag.Unitary):
            return old._replace(gate=numeric(old.gate, values))
        inner = {key: part for key, part in old._asdict().items() if isinstance(part, dag.Dag)}
        return old._replace(**{key: substituted(part, values) for key, part in inner.items()})

    return replace(body, nodes=tuple(map(node, body.nodes)))


def samples(source, given=None, span=7.0, **options):
    """Seeded values for the free parameters, each with the symbolic circuit at those values."""
    symbols = Symbols(given)
    circuit = qb.load(source, param=symbols, **options)
    assert symbols.free
    for seed in range(3):
        draw = random.Random(seed)
        values = {name: draw.uniform(-span, span) for name in sorted(symbols.free)}
        yield values, substituted(circuit, values)


def assert_operator(source, judge=None, given=None, span=7.0):
    """The phase counts. The judge takes the values, and the ordinary load must agree too."""
    for values, circuit in samples(source, given, span):
        found, values = oracle.operator(circuit), {**(given or {}), **values}
        np.testing.assert_allclose(found, oracle.operator(qb.load(source, param=values)), atol=1e-10)
        if judge:
            np.testing.assert_allclose(found, judge(values), atol=1e-10)


def unknowns(source, given=None):
    """The sum of each symbolic gate."""
    nodes = qb.load(source, param=Symbols(given)).walk()
    return [dict(n.gate.symbolic.terms) for n in nodes if isinstance(n, dag.Unitary) and n.gate.symbolic]

"""A slow, plain interpreter of the DAG. It shares no code with the back end or the checker."""

import math
from collections import defaultdict

import numpy as np

from qpmc_bridge.circuit import dag

OPERATORS = {
    "+": lambda *terms: sum(terms),
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / b,
    "div": lambda a, b: a // b,
    "mod": lambda a, b: a % b,
    "bits": lambda *bits: sum(bit << at for at, bit in enumerate(bits)),
    "=": lambda a, b: int(a == b),
    "<": lambda a, b: int(a < b),
    "member": lambda value, mask: int(value >= 0 and mask >> value & 1),
    "not": lambda a: 1 - a,
    "and": lambda *tests: int(all(tests)),
    "or": lambda *tests: int(any(tests)),
    "if": lambda test, a, b: a if test else b,
    "max": max,
    "min": min,
    "floor": math.floor,
}


def evaluate(expression, values, known=None):
    known = {} if known is None else known
    if expression.op == "const":
        return expression.low
    if expression.op == "variable":
        return values[expression]
    if expression not in known:
        known[expression] = OPERATORS[expression.op](*(evaluate(a, values, known) for a in expression.args))
        assert expression.low <= known[expression] <= expression.high
    return known[expression]


def embed(matrix, targets, controls, width, order):
    """The full matrix, entry by entry."""
    shift = [q if order == "little" else width - 1 - q for q in range(width)]
    full = np.zeros((2**width, 2**width), complex)
    for column in range(2**width):
        if any(column >> shift[q] & 1 != value for q, value in controls):
            full[column, column] = 1
            continue
        local = sum((column >> shift[q] & 1) << at for at, q in enumerate(reversed(targets)))
        rest = column & ~sum(1 << shift[q] for q in targets)
        for image in range(len(matrix)):
            row = rest | sum((image >> at & 1) << shift[q] for at, q in enumerate(reversed(targets)))
            full[row, column] = matrix[image, local]
    return full


def operator(circuit, nodes=None):
    """The matrix of a circuit of unitaries, in the circuit's own order and with its global phase."""
    total = np.eye(2 ** len(circuit.qubits), dtype=complex)
    for node in circuit.nodes if nodes is None else nodes:
        total = (
            embed(node.gate.matrix, node.targets, node.controls, len(circuit.qubits), circuit.order) @ total
        )
    return total


class Run:
    """Density matrices by classical state.

    A loop stops after `rounds`, when it is all but empty, or when nothing has left it for `patience` rounds.
    """

    def __init__(self, circuit, rho=None, rounds=2000, patience=None):
        self.circuit, self.rounds, self.patience = circuit, rounds, patience
        self.failed = defaultdict(float)  # by line
        self.jumped = defaultdict(list)
        self.matrices = {}
        if rho is None:
            rho = np.diag(np.eye(1, 2 ** len(circuit.qubits), dtype=complex)[0])
        self.final = self.run(circuit, [({v: v.initial for v in circuit.variables}, rho)])

    def run(self, body, states):
        for node in body.nodes:
            merged = {}
            for values, rho in self.step(node, states):
                if rho.trace().real > 1e-18:
                    key = tuple(values.values())
                    merged[key] = values, rho + merged.get(key, (None, 0))[1]
            states = list(merged.values())
        return states

    def apply(self, matrix, targets, controls, rho):
        key = (matrix.tobytes(), targets, controls)
        if key not in self.matrices:
            self.matrices[key] = embed(
                matrix, targets, controls, len(self.circuit.qubits), self.circuit.order
            )
        return self.matrices[key] @ rho @ self.matrices[key].conj().T

    def step(self, node, states):
        if isinstance(node, dag.Assertion | dag.Branch | dag.Loop):
            yes, no = split(node.condition, states)
        match node:
            case dag.Unitary():
                return [(v, self.apply(node.gate.matrix, node.targets, node.controls, r)) for v, r in states]
            case dag.Measurement():
                return [
                    (
                        v | ({node.bit: bit ^ node.flip} if node.bit else {}),
                        self.apply(np.diag([1 - bit, bit]), (node.qubit,), (), r),
                    )
                    for v, r in states
                    for bit in (0, 1)
                ]
            case dag.Channel():
                return [
                    (updated(v, record), self.apply(gate.matrix, node.qubits, (), r))
                    for v, r in states
                    for gate, record in zip(node.kraus, node.records or [()] * len(node.kraus), strict=True)
                ]
            case dag.Assignment():
                return [(updated(v, node.updates), r) for v, r in states]
            case dag.Assertion():
                self.failed[node.place.line] += sum(r.trace().real for _, r in no)
                return yes
            case dag.Branch():
                return self.run(node.then, yes) + self.run(node.otherwise, no)
            case dag.Loop():
                quiet = 0
                for _ in range(self.rounds):
                    if not yes or quiet == self.patience:
                        break
                    yes, left = split(node.condition, self.run(node.body, yes))
                    no += left
                    quiet = (quiet + 1) * (sum(rho.trace().real for _, rho in left) < 1e-14)
                return no
            case dag.Block():
                return self.run(node.body, states) + self.jumped.pop(node.label, [])
            case dag.Jump():
                self.jumped[node.label] += states
                return []
        raise TypeError(node)


def split(condition, states):
    return [[s for s in states if evaluate(condition, s[0]) == wanted] for wanted in (1, 0)]


def updated(values, updates):
    new = {variable: evaluate(value, values) for variable, value in updates}
    assert all(variable.low <= value <= variable.high for variable, value in new.items())
    return values | new


def outcomes(circuit, measure_all=False, rho=None, patience=None):
    """Keys as the product prints them."""
    circuit = circuit.with_all_measured() if measure_all else circuit
    found = defaultdict(float)
    for values, state in Run(circuit, rho, patience=patience).final:
        key = " ".join("".join(str(values[bit]) for bit in group) for group in circuit.results)
        found[key[::-1] if circuit.order == "little" else key] += state.trace().real
    return {key: p for key, p in found.items() if p > 1e-12}

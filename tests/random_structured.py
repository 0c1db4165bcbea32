"""Seeded small programs of the kinds that the methods for wide programs take, as DAGs."""

import random
from dataclasses import replace

import numpy as np

from qpmc_bridge.circuit import dag, gates
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.errors import Place
from tests.support import random_unitary

QUARTER = np.pi / 2
PAULIS = [gates.standard(name).matrix for name in ("id", "x", "y", "z")]
GATES = {
    "clifford": [
        "h",
        "h",
        "s",
        "sdg",
        "sx",
        "x",
        "y",
        "z",
        "cx",
        "cx",
        "cz",
        "cy",
        "swap",
        "iswap",
        "ecr",
        "rz",
        "ry",
    ],
    "classical": [
        "x",
        "x",
        "y",
        "t",
        "cx",
        "cx",
        "ccx",
        "ccx",
        "cswap",
        "cp",
        "swap",
        "rz",
        "ccz",
        "fourier",
    ],
    "general": [
        "h",
        "t",
        "rx",
        "ry",
        "rz",
        "u",
        "cx",
        "cx",
        "cz",
        "cp",
        "cry",
        "rzz",
        "swap",
        "ccx",
        "matrix",
        "c3x",
    ],
}


class Generator:
    def __init__(self, seed, kind, *, dynamic=True, noisy=True, width=None):
        self.random, self.kind, self.dynamic, self.noisy = random.Random(seed), kind, dynamic, noisy
        self.rng = np.random.default_rng(seed)
        self.width = width or self.random.randint(2, 5)
        self.builder = Builder("random", self.random.choice(["little", "big"]))
        self.lines = iter(range(1, 10**6))
        self.builder.declare_qubits((f"q[{at}]" for at in range(self.width)), self.width, self.place())
        self.bits = self.builder.register("c", 3, self.place()) if dynamic else []

    def place(self):
        return Place("random", next(self.lines))

    def program(self, length):
        for _ in range(length):
            self.statement(depth=1)
        for bit in self.bits:
            if self.random.random() < 0.7:
                self.builder.add(dag.Measurement(self.random.randrange(self.width), bit, self.place()))
        return self.builder.finish([self.bits, self.builder.alive()])

    def statement(self, depth):
        choose, builder, qubit = self.random.choice, self.builder, self.random.randrange(self.width)
        kind = choose(["gate"] * 12 + ["measure", "measure", "reset", "if", "if", "noise", "noise", "other"])
        if kind == "gate" or not self.dynamic or (kind == "noise" and not self.noisy):
            self.gate()
        elif kind == "measure":
            builder.add(
                dag.Measurement(qubit, choose([*self.bits, None]), self.place(), self.random.random() < 0.2)
            )
        elif kind == "reset":
            builder.reset(qubit, self.place())
        elif kind == "noise":
            self.noise(qubit)
        elif kind == "if" and depth:
            builder.branch(self.condition(), self.body(), self.body() * choose([0, 0, 1]), self.place())
        elif depth:
            self.classical()

    def body(self):
        with self.builder.capture(self.place()) as nodes:
            for _ in range(self.random.randint(1, 2)):
                if self.kind == "clifford" and self.random.random() < 0.9:
                    self.builder.standard(
                        self.random.choice("xyz"), [], [self.random.randrange(self.width)], self.place()
                    )
                else:
                    self.statement(depth=0)
        return nodes

    def classical(self):
        kind = self.random.randrange(4)
        if kind == 0:
            self.builder.assign([(self.random.choice(self.bits), self.condition())], self.place())
        elif kind == 1:
            self.builder.assertion(ex.any_of(self.condition(), self.condition()), "it fails", self.place())
        else:
            with self.builder.capture(self.place()) as nodes:
                self.statement(0), self.statement(0)
            self.builder.repeat(3, nodes, self.place())

    def condition(self):
        a, b, c = self.random.sample(self.bits, 3)
        whole = ex.from_bits(self.bits)
        parity = ex.modulo(ex.add(a, b, c), 2)
        options = [
            a,
            ex.negate(a),
            ex.equal(a, b),
            parity,
            ex.all_of(a, b),
            ex.equal(whole, 5),
            ex.less(whole, 3),
        ]
        return self.random.choice(options)

    def gate(self):
        name = self.random.choice(GATES[self.kind])
        qubits = self.random.sample(range(self.width), self.width)
        if name == "matrix":
            count = min(self.random.randint(1, 3), self.width)
            gate = gates.unitary("matrix", random_unitary(self.rng, 2**count), self.place())
            controls = tuple(
                (qubit, self.random.randrange(2)) for qubit in qubits[count:][: self.random.randrange(2)]
            )
            self.builder.unitary(gate, qubits[:count], self.place(), controls)
        elif name == "fourier":  # rotations by a sum of bits, which are then undone in another order
            angles = [(qubit, self.random.uniform(-3, 3)) for qubit in qubits[1:]]
            for qubit, angle in [*angles, *((qubit, -angle) for qubit, angle in angles)]:
                self.builder.standard("crx", [angle], [qubit, qubits[0]], self.place())
        else:
            base, controls = gates.CONTROLLED.get(name, (name, 0))
            entry = gates.TABLE[base]
            angles = [self.angle() for _ in range(entry.parameters)]
            if entry.targets + controls <= self.width:
                self.builder.standard(name, angles, qubits[: entry.targets + controls], self.place())

    def angle(self):
        is_round = self.kind == "clifford" or self.random.random() < 0.2
        return QUARTER * self.random.randint(-3, 4) if is_round else self.random.uniform(-3, 3)

    def noise(self, qubit):
        kind, place = self.random.randrange(4), self.place()
        weights = self.rng.dirichlet([3, 1, 1, 1])
        if kind == 0:  # a readout error, not alike for 0 and 1
            bit = self.random.choice(self.bits)
            records = (((bit, ex.FALSE),), ((bit, ex.TRUE),))
            ways = [gates.kraus("readout", [[[p**0.5]], [[(1 - p) ** 0.5]]], place) for p in weights[:2]]
            self.builder.branch(bit, *([dag.Channel(way, (), place, records)] for way in ways), place)
        elif kind == 1:
            pairs = [np.kron(*(self.random.choice(PAULIS) for _ in range(2))) for _ in weights]
            kraus = gates.kraus(
                "pauli", [p**0.5 * pair for p, pair in zip(weights, pairs, strict=True)], place
            )
            self.builder.add(dag.Channel(kraus, (qubit, (qubit + 1) % self.width), place))
        elif kind == 2 and self.kind == "general":
            kraus = gates.kraus("damping", [np.diag([1, 0.8]), [[0, 0.6], [0, 0]]], place)
            self.builder.add(dag.Channel(kraus, (qubit,), place))
        else:
            kraus = gates.kraus("pauli", [p**0.5 * m for p, m in zip(weights, PAULIS, strict=True)], place)
            self.builder.add(dag.Channel(kraus, (qubit,), place))


def rewritten(circuit, seed):
    """An equal circuit, with some gates built from others and some pairs of gates that cancel."""
    generator = random.Random(seed)
    nodes = []
    for node in circuit.nodes:
        if not isinstance(node, dag.Unitary) or generator.random() < 0.3:
            nodes.append(node)
            continue

        def gate(name, *qubits, node=node):
            return dag.Unitary(
                gates.standard(name), qubits[-1:], tuple((q, 1) for q in qubits[:-1]), node.place
            )

        name, qubits = node.gate.name, node.qubits
        if name == "swap" and not node.controls:
            nodes += [gate("x", *qubits), gate("x", *qubits[::-1]), gate("x", *qubits)]
        elif name == "x" and len(qubits) == 3:
            a, b, c = qubits
            steps = [
                ("h", c),
                ("x", b, c),
                ("tdg", c),
                ("x", a, c),
                ("t", c),
                ("x", b, c),
                ("tdg", c),
                ("x", a, c),
            ]
            steps += [("t", b), ("t", c), ("h", c), ("x", a, b), ("t", a), ("tdg", b), ("x", a, b)]
            nodes += [gate(*step) for step in steps]
        elif name in ("x", "z"):
            nodes += [
                gate("h", qubits[-1]),
                gate("z" if name == "x" else "x", *qubits),
                gate("h", qubits[-1]),
            ]
        else:
            pair = generator.sample(range(len(circuit.qubits)), 2)
            nodes += [gate("x", *pair), gate("x", *pair), node]
    return replace(circuit, nodes=tuple(nodes))


def mutated(circuit, seed, angle):
    """With a gate dropped, or else a rotation by the angle put in."""
    generator = random.Random(seed)
    nodes = list(circuit.nodes)
    at = generator.randrange(len(nodes) + 1)
    if angle is None:
        del nodes[at : at + 1]
    else:
        name = generator.choice(["rx", "rz", "rz", "rzz"])
        qubits = generator.sample(range(len(circuit.qubits)), gates.TABLE[name].targets)
        nodes.insert(at, dag.Unitary(gates.standard(name, angle), tuple(qubits), (), Place("random", 999)))
    return replace(circuit, nodes=tuple(nodes))

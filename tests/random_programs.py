"""Seeded DAGs that mix every kind of node, with gates chosen to keep some qubits classical or unentangled."""

import numpy as np

from qpmc_bridge.circuit import dag, gates
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.errors import Place
from tests.support import random_unitary

GATES = ["h", "x", "x", "y", "t", "rz", "p", "ry", "u", "swap", "iswap", "rzz", "rxx", "gphase"]
PLACE = Place("random")


def random_program(seed):
    rng = np.random.default_rng(seed)
    width = int(rng.integers(3, 6))
    builder = Builder("random", rng.choice(["little", "big"]))
    builder.declare_qubits((f"q[{at}]" for at in range(width)), width, PLACE)
    bits = builder.register("c", 3, PLACE)
    count = builder.variable("n", 0, 3)

    def captured(length, depth):
        with builder.capture(PLACE) as nodes:
            for _ in range(length):
                statement(depth)
        return nodes

    def statement(depth):
        a, b, *others = wires = rng.permutation(width).tolist()
        bit, kind = bits[rng.integers(3)], rng.integers(21 if depth else 17)
        if kind < 10:
            name = rng.choice(GATES)
            entry = gates.TABLE[name]
            controls = tuple((q, int(rng.integers(2))) for q in wires[entry.targets :][: rng.integers(3)])
            builder.standard(
                name, rng.uniform(-3, 3, entry.parameters).tolist(), wires[: entry.targets], PLACE, controls
            )
        elif kind < 13:
            builder.add(dag.Measurement(a, bit if kind < 12 else None, PLACE, flip=kind == 11))
        elif kind == 13:
            builder.reset(a, PLACE)
        elif kind == 14:
            qubits = [(), (a,), (a, b)][rng.integers(3)]
            size = 2 ** len(qubits)
            kraus = gates.kraus(
                "noise", list(random_unitary(rng, 2 * size)[:, :size].reshape(2, size, size)), PLACE
            )
            builder.add(dag.Channel(kraus, qubits, PLACE, (((bit, ex.TRUE),), ()) if rng.integers(2) else ()))
        elif kind == 15:
            damping = [np.diag([1, 0.8]), [[0, 0.6], [0, 0]]]
            flip = [0.8 * np.eye(2), 0.6 * np.eye(2)[::-1]]
            builder.add(
                dag.Channel(gates.kraus("noise", [damping, flip][rng.integers(2)], PLACE), (a,), PLACE)
            )
        elif kind == 16:
            builder.assign([(count, ex.modulo(ex.add(count, bit, 1), 4)), (bit, ex.less(1, count))], PLACE)
        elif kind < 19:
            builder.branch(bit, captured(3, depth - 1), captured(kind - 17, depth - 1), PLACE)
        elif kind == 19:
            builder.repeat(3, captured(3, 0), PLACE)
        else:
            with builder.capture(PLACE) as body:
                builder.extend(captured(3, 0))
                builder.standard("ry", [1.5], [a], PLACE, ((others[0], 1),) * int(rng.integers(2)))
                builder.add(dag.Measurement(a, bit, PLACE))
            builder.loop(ex.negate(bit), body, PLACE)

    builder.extend(captured(22, 1))
    builder.add(dag.Measurement(0, bits[1], PLACE))
    return builder.finish([bits, builder.alive()])

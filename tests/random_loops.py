"""Seeded small programs with loops of each kind, faint noise and counted operations, as DAGs."""

import numpy as np

from qpmc_bridge.circuit import dag, gates
from qpmc_bridge.circuit import expressions as ex
from tests.random_structured import PAULIS, Generator


class LoopGenerator(Generator):
    def __init__(self, seed, kind, *, loops, **options):
        super().__init__(seed, kind, **options)
        self.loops = loops if self.dynamic else 0
        self.counted = False
        self.strength = self.random.choice([1e-6, 1e-3, 0.03, 0.2])

    def statement(self, depth):
        if self.loops and depth and self.random.random() < 0.25:
            self.loops -= 1
            self.some_loop()
        else:
            super().statement(depth)

    def gate(self):
        self.tally(self.random.choice("ab"))
        super().gate()

    def tally(self, name):
        if self.counted:
            self.builder.add(dag.Assignment((), self.place()._replace(tally=name)))

    def noise(self, qubit):
        if self.random.random() < 0.4:
            return super().noise(qubit)
        p, place = self.strength, self.place()
        if self.kind == "general" and self.random.random() < 0.4:
            matrices = [np.diag([1, (1 - p) ** 0.5]), [[0, p**0.5], [0, 0]]]
        else:
            matrices = [(1 - p) ** 0.5 * PAULIS[0], p**0.5 * PAULIS[self.random.choice([1, 2, 3, 3, 3])]]
        return self.builder.add(dag.Channel(gates.kraus("faint", matrices, place), (qubit,), place))

    def some_loop(self, is_inner=False):
        self.is_nested = is_inner
        builder, choose = self.builder, self.random.choice
        flag = choose([*self.bits, builder.variable("flag")])
        goes_on = choose([flag, ex.negate(flag)])
        with builder.capture(self.place()) as body:
            (self.fresh_round if self.random.random() < 0.6 else self.stirring_round)(flag, is_inner)
        with builder.capture(self.place()) as whole:
            self.repeated(body, flag, goes_on)
        if self.random.random() < 0.15:
            builder.branch(self.condition(), whole, [], self.place())
        elif self.random.random() < 0.15:
            builder.repeat(2, whole, self.place())
        else:
            builder.extend(whole)

    def repeated(self, body, flag, goes_on):
        builder, place = self.builder, self.place()
        long = 4 if self.is_nested or self.random.random() < 0.6 else 66  # more than are unrolled
        form = self.random.choice(["while", "set", "first attempt", "break", "for", "counter"])
        if form in ("set", "counter"):
            builder.assign([(flag, int(goes_on is flag))], place)
        if form == "first attempt":
            builder.extend(body)
        if form == "counter":
            tries = builder.variable("tries", 0, 1000)
            builder.assign([(tries, 0)], place)
            count = dag.Assignment(((tries, ex.add(tries, 1)),), place)
            builder.loop(
                ex.all_of(goes_on, ex.less(tries, self.random.choice([3, long]))), [*body, count], place
            )
        elif form in ("break", "for"):
            label = builder.label()
            with builder.capture(place) as leave:
                builder.jump(label, place)
            with builder.capture(place) as loop:
                body = [*body, dag.Branch(ex.negate(goes_on), dag.Dag(tuple(leave)), dag.Dag(()), place)]
                builder.loop(1, body, place) if form == "break" else builder.repeat(
                    self.random.choice([2, long]), body, place
                )
            builder.block(label, loop, place)
        else:
            builder.loop(goes_on, body, place)

    def fresh_round(self, flag, is_inner):
        builder, random = self.builder, self.random
        qubits = random.sample(range(self.width), random.randint(1, min(self.width, 3)))
        for qubit in qubits:
            builder.reset(qubit, self.place())
        self.tally("round")
        if not is_inner and random.random() < 0.15:
            self.some_loop(is_inner=True)
        self.toss(qubits[0])
        for _ in range(random.randint(0, 4)):
            if len(qubits) > 1 and random.random() < 0.5:
                builder.standard("cx", [], random.sample(qubits, 2), self.place())
            elif self.noisy and random.random() < 0.4:
                flips = [0.9**0.5 * PAULIS[0], 0.1**0.5 * random.choice(PAULIS[1:])]
                builder.add(
                    dag.Channel(
                        gates.kraus("flip", flips, self.place()), (random.choice(qubits),), self.place()
                    )
                )
            else:
                builder.standard(
                    random.choice(["s", "x", "h"]), [], [random.choice(qubits[1:] or qubits)], self.place()
                )
        builder.add(dag.Measurement(qubits[0], flag, self.place()))
        if len(qubits) > 1 and random.random() < 0.3:
            builder.add(
                dag.Measurement(
                    qubits[1], random.choice([b for b in self.bits if b is not flag]), self.place()
                )
            )

    def stirring_round(self, flag, is_inner):
        coin, other = self.random.sample(range(self.width), 2)
        for _ in range(self.random.randint(0, 3)):
            super().statement(depth=self.random.random() < 0.3)
        if not is_inner and self.random.random() < 0.15:
            self.some_loop(is_inner=True)
        self.builder.reset(coin, self.place())
        if self.random.random() < 0.3:  # some states may never leave
            self.builder.standard("cry", [2.0], [other, coin], self.place())
        else:
            self.toss(coin)
        self.builder.add(dag.Measurement(coin, flag, self.place()))

    def toss(self, qubit):
        angle = np.pi / 2 if self.kind == "clifford" else self.random.uniform(1.2, 1.9)
        self.builder.standard("ry", [angle], [qubit], self.place())

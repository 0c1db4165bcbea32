"""The true answer to each question about a small program, from the plain interpreter's density matrices."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from qpmc_bridge.circuit import dag
from tests import oracle


class TooSlow(Exception):
    """The interpreter cannot run this loop to its end."""


class _CountingRun(oracle.Run):
    def __init__(self, circuit, rho, tests):
        self.tests, self.at_claims, self.failing = tests, defaultdict(float), np.zeros_like(rho)
        self.counts, self.steps, self.is_endless = defaultdict(float), 0, False
        super().__init__(circuit, rho)

    def step(self, node, states):
        self.steps += len(states)
        if self.steps > 10_000:
            raise TooSlow
        if isinstance(node, dag.Assignment) and node.place.tally:
            self.counts[node.place.tally] += sum(rho.trace().real for _, rho in states)
        if isinstance(node, dag.Claim):
            return [(values, self.tested(node, rho)) for values, rho in states]
        if not isinstance(node, dag.Loop):
            return super().step(node, states)
        (inside, left), masses = oracle.split(node.condition, states), [np.inf] * 100
        while inside:
            inside, more = oracle.split(node.condition, self.run(node.body, inside))
            left += more
            masses.append(sum(rho.trace().real for _, rho in inside))
            if abs(masses[-100] - masses[-1]) < 1e-13 * masses[-1]:
                self.is_endless = True
                break
        return left

    def tested(self, claim, rho):
        self.at_claims[claim.place] += rho
        if (passing := self.tests.get(claim.place)) is None:
            return rho
        outside = np.eye(len(rho)) - passing
        self.failing += outside @ rho @ outside
        return passing @ rho @ passing


class Judge:
    """Runs the program once, with each free qubit half of an entangled pair and the others at 0.

    `final` has the values of the variables, and an array by output, input, output and input. The first qubit is the
    most significant.
    """

    def __init__(self, circuit, free=(), tests=None):
        """`tests` has a projector on all qubits for the places of some claims. Runs outside it stop."""
        self.circuit, self.width, self.free = circuit, len(circuit.qubits), list(free)
        pairs = np.zeros((2**self.width, 2 ** len(free)))
        for input in range(2 ** len(free)):
            pairs[sum(1 << self.width - 1 - q for n, q in enumerate(free[::-1]) if input >> n & 1), input] = 1
        wider = replace(circuit, order="big", qubits=circuit.qubits + (dag.Qubit(""),) * len(free))
        tests = {place: np.kron(test, np.eye(2 ** len(free))) for place, test in (tests or {}).items()}
        self.run = _CountingRun(wider, np.outer(pairs, pairs).astype(complex), tests)
        self.final = [(values, rho.reshape(pairs.shape * 2)) for values, rho in self.run.final]

    def effect(self, holds):
        chosen = (np.einsum("oioj->ji", rho) for values, rho in self.final if holds(values))
        return sum(chosen, np.zeros((2 ** len(self.free),) * 2))

    def probability(self, holds):
        """With the free qubits at 0."""
        return self.effect(holds)[0, 0].real

    def mean(self, matrix):
        return sum(np.trace(matrix @ rho[:, 0, :, 0]).real for _, rho in self.final)

    def channel(self, outputs, bits=()):
        """By the values of the bits, with the other qubits traced out. Not ending is the result None."""
        found = defaultdict(float)
        order = [*outputs, *(qubit for qubit in range(self.width) if qubit not in outputs), self.width]
        for values, rho in self.final:
            split = rho.reshape([*[2] * self.width, rho.shape[1]] * 2).transpose(
                order + [self.width + 1 + a for a in order]
            )
            split = split.reshape([2 ** len(outputs), 2 ** (self.width - len(outputs)), rho.shape[1]] * 2)
            found[tuple(values[bit] for bit in bits)] += np.einsum("axibxj->aibj", split)
        found[None] = (np.eye(2 ** len(self.free)) - self.effect(lambda _: True).T)[None, :, None, :]
        return found


def channel_of(isometry):
    return {(): np.einsum("ai,bj->aibj", isometry, isometry.conj())}


def distance(first, second, seed):
    """At the worst input that a search from several starts finds. For so few qubits, that is the worst there is."""
    gaps = [first.get(result, 0) - second.get(result, 0) for result in {*first, *second}]
    size, rng, best = gaps[0].shape[1], np.random.default_rng(seed), 0.0
    for state in [*np.eye(size), *(rng.normal(size=(8, size)) + 1j * rng.normal(size=(8, size)))]:
        state, last = state / np.linalg.norm(state), -1.0
        for _ in range(60):
            total, gain = 0.0, np.zeros((size, size), complex)
            for gap in gaps:
                values, vectors = np.linalg.eigh(np.einsum("aibj,i,j->ab", gap, state, state.conj()))
                total += np.abs(values).sum() / 2
                gain += np.einsum("aibj,ba->ji", gap, (vectors * np.sign(values)) @ vectors.conj().T)
            best = max(best, total)
            if total <= last * (1 + 1e-7):
                break
            state, last = np.linalg.eigh(gain)[1][:, -1], total
    return best

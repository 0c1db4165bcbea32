"""Random small chains with loops, and QCTL on them by dense superoperators and plain iteration."""

import itertools

import numpy as np

from tests.support import random_unitary


def _literal(matrix):
    return (
        "[" + "; ".join(", ".join(f"{z.real!r} + {z.imag!r}*i" for z in row) for row in matrix.tolist()) + "]"
    )


def _weighted(kraus):
    if len(kraus) == 1:
        return f"<<{_literal(kraus[0])}>>"
    return f"0.25 * <<{_literal(2 * kraus[0])}>> + <<{', '.join(map(_literal, kraus[1:]))}>>"


class Chain:
    """A state is (s, x). `edges` maps it to pairs of a next state and Kraus operators."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.size = size = int(rng.choice([2, 2, 3, 4]))
        count = int(rng.integers(3, 6))
        self.states = list(itertools.product(range(count), range(2)))
        self.edges, lines = {}, []
        for s, x in self.states:
            ways = self._ways() if s < count - 1 else []
            self.edges[s, x] = [(self.states[rng.integers(len(self.states))], kraus) for kraus in ways]
            text = [f"{_weighted(k)} : (s' = {t}) & (x' = {y})" for (t, y), k in self.edges[s, x]]
            lines.append(f"[] s = {s} & x = {x} -> {' + '.join(text) or 'true'};")
            self.edges[s, x] = self.edges[s, x] or [((s, x), [np.eye(size)])]
        self.text = "\n".join([f"qmc module m s: [0..{count - 1}]; x: [0..1];", *lines, "endmodule"])

    def _ways(self):
        """Projections and permutations make subspaces that never leave a loop."""
        rng, size = self.rng, self.size
        kind = rng.integers(5)
        if kind == 0:
            return [[random_unitary(rng, size)]]
        if kind == 1:
            return [[np.eye(size)[rng.permutation(size)] + 0j]]
        if kind < 4:
            mask = rng.permutation(size) < 1
            return [[np.diag(mask + 0j)], [np.diag(~mask + 0j)]]
        blocks = random_unitary(rng, 3 * size)[:, :size].reshape(3, size, size)
        return [[blocks[0]], list(blocks[1:])] if rng.integers(2) else [list(blocks)]

    def state_formula(self, depth):
        """Its text, and the states that satisfy it."""
        rng = self.rng
        if not depth:
            n = int(rng.integers(self.states[-1][0] + 1))
            text, test = [
                (f"s = {n}", lambda s, x: s == n),
                (f"s != {n}", lambda s, x: s != n),
                (f"(s >= {n} & x = 1)", lambda s, x: s >= n and x == 1),
                (f"(s < {n} | x = 0)", lambda s, x: s < n or x == 0),
            ][rng.integers(4)]
            return text, {state for state in self.states if test(*state)}
        path, effects, _ = self.path_formula(depth - 1)
        relation, bound = rng.choice([">=", ">", "<=", "<", "="]), float(rng.choice([0, 0.21, 0.53, 1]))
        text, limit = str(bound), bound * np.eye(self.size)
        if rng.random() < 0.2:
            kraus = 0.6 * np.diag(rng.permutation(self.size) < 1) @ random_unitary(rng, self.size)
            text, limit = f"<<{_literal(kraus)}>>", kraus.conj().T @ kraus

        def holds(effect):
            low, *_, high = np.linalg.eigvalsh(effect - limit)
            tests = {">=": low > -1e-9, ">": low > 1e-9, "<=": high < 1e-9, "<": high < -1e-9}
            return tests.get(relation, tests[">="] and tests["<="])

        return f"Q{relation}{text} [{path}]", {state for state in self.states if holds(effects[state])}

    def path_formula(self, depth):
        """Its text, and for each state its effect and, unless it is a G, its superoperator."""
        rng, size = self.rng, self.size
        (first, stay), (second, goal) = self.state_formula(0), self.state_formula(depth)
        steps = [None, None, 0, 2, 5][rng.integers(5)]
        suffix = "" if steps is None else f"<={steps}"
        kind = rng.choice(["X", "U", "F", "G"])
        if kind == "X":
            maps = self._after_step({t: np.eye(size**2) * (t in goal) for t in self.states})
        elif kind == "G":
            maps = self._until(self.states, set(self.states) - goal, steps)
        else:
            maps = self._until(stay if kind == "U" else self.states, goal, steps)
        effects = {t: np.einsum("aaij->ji", m.reshape([size] * 4)) for t, m in maps.items()}
        if kind == "G":
            return f"G{suffix} ({second})", {t: np.eye(size) - e for t, e in effects.items()}, None
        return f"{first * (kind == 'U')} {kind}{suffix * (kind != 'X')} ({second})", effects, maps

    def _after_step(self, maps):
        return {
            s: sum(maps[t] @ np.kron(k, k.conj()) for t, ks in self.edges[s] for k in ks) for s in self.states
        }

    def _until(self, stay, goal, steps):
        one = np.eye(self.size**2)
        maps = {t: one * (t in goal) for t in self.states}
        for _ in range(20_000 if steps is None else steps):
            before, after = maps, self._after_step(maps)
            maps = {t: one if t in goal else after[t] * (t in stay) for t in self.states}
            if max(np.abs(maps[t] - before[t]).max() for t in self.states) < 1e-14:
                break
        return maps

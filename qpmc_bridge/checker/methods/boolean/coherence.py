"""What becomes of superpositions, where every basis input ends in the right basis state.

The input x then ends as exp(i phase(x)) |outputs(x)> |spare(x)>, where the spare wires are traced out. For each spare
wire one state is chosen, and a(x) is the overlap of spare(x) with their product. One Kraus operator is then diagonal
with the entries exp(i phase(x)) a(x), and the others together have a probability of at most 1 - |a|^2. So the program
is within 2 (1 - |a|), for the least |a|, of one that only adds phases.
"""

import cmath
import itertools
import math
from collections.abc import Sequence

import numpy as np

from qpmc_bridge.checker.algebra.functions import Functions, Phase
from qpmc_bridge.checker.algebra.logic import Function
from qpmc_bridge.checker.algebra.product_states import Case
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.seam import Dephasing
from qpmc_bridge.checker.thresholds import SUMMED_ROUNDING, UNIT
from qpmc_bridge.circuit.gates import Matrix


class SpareWires:
    """Adds the phases of the overlaps to `phase`, and keeps each wire's states without them."""

    def __init__(self, wires: Sequence[list[Case]], functions: Functions, phase: Phase) -> None:
        self._functions = functions
        self._wires: list[list[tuple[Function, Matrix]]] = []
        least = 1.0
        for cases in (cases for cases in wires if len(cases) > 1):
            states = np.array([case.state for case in cases], complex)
            chosen = np.linalg.eigh(states.T @ states.conj())[1][:, -1]
            overlaps = states @ chosen.conj()
            least *= float(np.abs(overlaps).min()) - 4 * UNIT
            for case, overlap in zip(cases, overlaps.tolist(), strict=True):
                phase.add(case.inputs, cmath.phase(overlap))
            plain = states * np.exp(-1j * np.angle(overlaps))[:, None]
            self._wires.append([(case.inputs, state) for case, state in zip(cases, plain, strict=True)])
        self.loss = 2 * (1 - least)

    def overlap(self, first: int, second: int) -> complex:
        """Of the spare wires' states for two inputs."""

        def state(cases: list[tuple[Function, Matrix]], input: int) -> Matrix:
            return next(state for where, state in cases if self._functions.value(where, input))

        return complex(math.prod(np.vdot(state(cases, first), state(cases, second)) for cases in self._wires))

    def suspects(self) -> list[tuple[int, int]]:
        """The pair of inputs that one wire tells apart best, if any does."""
        pairs = (pair for cases in self._wires for pair in itertools.product(cases[:1], cases[1:]))
        best = min(pairs, key=lambda pair: abs(np.vdot(pair[0][1], pair[1][1])), default=None)
        return [(self._functions.example(best[0][0]), self._functions.example(best[1][0]))] if best else []


def distance(phase: Phase, first: SpareWires, second: SpareWires) -> tuple[Interval, Dephasing]:
    """Between two such programs with coherent outputs. The second was run conjugated, so `phase` is the difference.

    The low end is the distance for an even sum of two inputs.
    """
    spread = phase.spread()
    found = []
    for x, y in [spread.inputs, *first.suspects(), *second.suspects()]:
        factor = first.overlap(x, y) * cmath.exp(1j * (phase.at(y) - phase.at(x)))
        found.append((abs(factor - second.overlap(x, y).conjugate()) / 2, Dephasing(x, y, factor)))
    lower, dephasing = max(found, key=lambda each: each[0])
    # Two inputs with the same outputs need orthogonal spare states, which is a loss of over a half.
    loss = first.loss + second.loss
    upper = spread.most + loss if loss < 1 / 2 else 1
    return Interval(lower - 2 * spread.error - SUMMED_ROUNDING, lower, max(upper, lower)), dephasing

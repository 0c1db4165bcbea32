"""One step of a program, for all branches at one location."""

from collections.abc import Iterator

import numpy as np

from qpmc_bridge.checker.chain import states
from qpmc_bridge.checker.chain.program import Exit, Move, Node, Program, Rule
from qpmc_bridge.checker.methods.dense import measurement
from qpmc_bridge.checker.methods.dense.ensemble import MATRIX_NOISE, VECTOR_NOISE, Ensemble
from qpmc_bridge.checker.methods.dense.evolution import evolve


def step(program: Program, location: int, ensemble: Ensemble) -> Iterator[tuple[Rule, Move, Ensemble]]:
    for rule, mask in program.enabled(location, ensemble.columns):
        rows = ensemble if isinstance(mask, int) else ensemble.take(np.flatnonzero(mask))
        weight = np.abs(rows.state).max() if len(rule.moves) > 1 else 0
        for move in rule.moves:
            part = rows if move is rule.moves[-1] else rows.copy()
            if move.weight != 1:
                part.scale(move.weight**0.5)
            if move.channels:
                part = evolve(part, move.channels)
                if weight and len(part):  # an operator such as a projector may have left only noise
                    noise = MATRIX_NOISE if part.mixed else VECTOR_NOISE**0.5
                    part = part.take(np.flatnonzero(np.abs(part.state).max(axis=1) > 0.1 * noise * weight))
            if len(part):
                _read_and_update(part, move, rule)
            if len(part):
                yield rule, move, part


def _read_and_update(part: Ensemble, move: Move, rule: Rule) -> None:
    measurement.collapse(part, (reading.qubit for reading in move.readings))
    if not len(part):
        return
    written = [reading.bit for reading in move.readings] + [variable for variable, _ in move.updates]
    rows_may_meet = any(
        isinstance(part.columns.get(variable), np.ndarray) for variable in written if variable
    )
    for qubit, bit, flip, _ in move.readings:
        if bit:
            seen = part.columns.get(qubit, 0)
            part.columns[bit] = 1 - seen if flip else seen
    states.update(part.columns, move, rule)
    if rows_may_meet:
        part.merge()


def arrive(program: Program, node: Node, ensemble: Ensemble, *, in_loop: bool = False) -> None:
    """Dead axes at an exit are left to the caller, who can sum over them without a copy."""
    measurement.forget(ensemble, program.liveness(node), axes_too=in_loop or not isinstance(node, Exit))

"""One step of a program, for all branches at one location."""

from collections.abc import Iterator

import numpy as np

from qpmc_bridge.checker.chain import states
from qpmc_bridge.checker.chain.program import Exit, Move, Node, Program, Rule
from qpmc_bridge.checker.methods.dense import measurement
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble
from qpmc_bridge.checker.methods.dense.evolution import evolve
from qpmc_bridge.checker.thresholds import MATRIX_NOISE, UNIT, VECTOR_NOISE


def step(program: Program, location: int, ensemble: Ensemble) -> Iterator[tuple[Rule, Move, Ensemble]]:
    for rule, mask in program.enabled(location, ensemble.columns):
        rows = ensemble if isinstance(mask, int) else ensemble.take(np.flatnonzero(mask))
        for name, count in rule.tallies.items():
            rows.account.tallies[name] += count * rows.mass()
        largest = float(np.abs(rows.state).max()) if len(rule.moves) > 1 else 0.0
        for move in rule.moves:
            part = rows if move is rule.moves[-1] else rows.copy()
            # Two rows can only come to share a classical state by losing a column in which they differed.
            distinct = [wire for wire, column in part.columns.items() if isinstance(column, np.ndarray)]
            if move.weight != 1:
                part.scale(move.weight**0.5)
                part.book(UNIT)
            if move.rounding:
                part.book(move.rounding)
                part.account.blame(
                    move.rounding, "rounding in the gates adds up over its rounds", rule.places[0]
                )
            if move.channels:
                part = evolve(part, move.channels)
                if largest and len(part):
                    part = _without_noise(part, largest)
            if len(part):
                _read_and_update(part, move, rule)
            if len(part):
                if not move.changed.isdisjoint(distinct):
                    part.merge()
                yield rule, move, part


def _without_noise(part: Ensemble, largest: float) -> Ensemble:
    """An operator such as a projector may have left only noise in a row."""
    noise = MATRIX_NOISE if part.mixed else VECTOR_NOISE**0.5
    kept = np.abs(part.state).max(axis=1) > 0.1 * noise * largest
    if kept.all():
        return part
    lost = part.take(np.flatnonzero(~kept))
    matrices = lost.state.reshape(-1, lost.size)
    part.account.dropped += measurement.size_of(matrices) if lost.mixed else lost.mass()
    return part.take(np.flatnonzero(kept))


def _read_and_update(part: Ensemble, move: Move, rule: Rule) -> None:
    if move.readings:
        measurement.collapse(part, (reading.qubit for reading in move.readings))
        if not len(part):
            return
    for qubit, bit, flip, _ in move.readings:
        if bit:
            seen = part.columns.get(qubit, 0)
            part.columns[bit] = 1 - seen if flip else seen
    states.update(part.columns, move, rule)


def arrive(program: Program, node: Node, ensemble: Ensemble, *, in_loop: bool = False) -> None:
    """Dead axes at an exit are left to the caller, who can sum over them without a copy."""
    measurement.forget(ensemble, program.liveness(node), axes_too=in_loop or not isinstance(node, Exit))

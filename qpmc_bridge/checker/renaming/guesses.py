"""The renamings that are worth trying to prove, the cheapest first."""

import contextlib
import random
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from qpmc_bridge.checker.algebra.pauli import Pauli
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.isometries import Isometries, Output, Wires
from qpmc_bridge.checker.methods.miter.method import partners_at_the_end
from qpmc_bridge.checker.methods.rotations.method import from_the_outputs
from qpmc_bridge.checker.renaming import sketches
from qpmc_bridge.checker.renaming.matching import Sketch, matched
from qpmc_bridge.checker.renaming.sketches import Wiring
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import LimitError

Pairs = tuple[tuple[int, int], ...]


class Guess(NamedTuple):
    """Pairs of positions among the free inputs of the two programs, and among their remaining qubits."""

    inputs: Pairs
    outputs: Pairs


def guesses(a: ComparedProgram, b: ComparedProgram, work: Callable[[], Work]) -> Iterator[Guess]:
    """The programs' bits correspond by position, but their qubits need not. Each step asks for its `work`."""
    wirings = _wiring(a), _wiring(b)
    counts = min(len(a.inputs.free), len(b.inputs.free)), min(len(a.outputs), len(b.outputs))
    in_order = Guess(*(tuple((at, at) for at in range(count)) for count in counts))
    made = [in_order] if len(a.inputs.free) == len(b.inputs.free) else []
    for sketch in (sketches.by_blocks, None, sketches.by_rotations, sketches.by_both, sketches.by_simulation):
        with contextlib.suppress(LimitError):
            guess = _matched(wirings, sketch, work()) if sketch else in_order
            if sketch:
                yield guess
                made.append(guess)
            yield _with_outputs(wirings, guess, _by_rotations, work())
    for guess in {guess.inputs: guess for guess in made}.values():
        with contextlib.suppress(LimitError):
            yield _with_outputs(wirings, guess, partners_at_the_end, work())


def _wiring(side: ComparedProgram) -> Wiring:
    wires = Wires(side)
    wires.record(wires.bits)
    ends = [wires.deferred.wire_of[output.qubit] for output in side.outputs]
    isometry = wires.isometry()
    gates = [
        gate._replace(gate=_at_some_values(gate.gate)) if gate.gate.symbolic else gate
        for gate in isometry.gates
    ]
    return Wiring(isometry._replace(gates=gates), ends, wires.records, wires.deferred.measured)


def _at_some_values(gate: Gate) -> Gate:
    """A value depends only on its name, so both programs get the same."""
    assert gate.symbolic
    angle = sum(factor * random.Random(str(name)).random() for name, factor in gate.symbolic.terms.items())
    values, basis = np.linalg.eigh(gate.symbolic.generator)
    return Gate("", (basis * np.exp(-0.5j * angle * values)) @ basis.conj().T)


def _matched(wirings: tuple[Wiring, Wiring], sketch: Callable[[Wiring, Work], Sketch], work: Work) -> Guess:
    first, second = (sketch(wiring, work) for wiring in wirings)
    found = matched(first, second, work)
    return Guess(
        *(
            tuple((at, theirs.index(found[node])) for at, node in enumerate(own) if node in found)
            for own, theirs in zip(first.kinds, second.kinds, strict=True)
        )
    )


def _with_outputs(
    wirings: tuple[Wiring, Wiring],
    guess: Guess,
    partners: Callable[[Isometries, Work], dict[int, int]],
    work: Work,
) -> Guess:
    """The same inputs, with the outputs that a method sees them lead to. Those that it does not see are kept."""
    a, b = wirings
    work.spend(sum(len(wiring.isometry.gates) for wiring in wirings), "the search takes too long")
    first, second = (
        wiring.isometry._replace(free=[wiring.isometry.free[pair[side]] for pair in guess.inputs])
        for side, wiring in enumerate(wirings)
    )
    outputs = [Output((a.ends[x], b.ends[y]), False, "") for x, y in guess.outputs]
    seen = partners(Isometries((first, second), outputs, True), work)
    holders = {number: wire for wire, number in b.records.items()}
    seen |= {wire: holders[number] for wire, number in a.records.items()}
    position = {wire: at for at, wire in enumerate(b.ends)}
    found = [(at, position[seen[wire]]) for at, wire in enumerate(a.ends) if seen.get(wire) in position]
    chosen: dict[int, int] = {}
    for x, y in [*found, *guess.outputs]:
        if x not in chosen and y not in chosen.values():
            chosen[x] = y
    left = (
        (x for x, _ in guess.outputs if x not in chosen),
        (y for _, y in guess.outputs if y not in chosen.values()),
    )
    chosen |= dict(zip(*map(list, left), strict=False))
    if len(chosen) != len(guess.outputs):
        raise LimitError("the outputs do not pair up")
    return Guess(guess.inputs, tuple(sorted(chosen.items())))


def _by_rotations(pair: Isometries, work: Work) -> dict[int, int]:
    """If the circuits are the same up to the order of their outputs, then B A^+ is that permutation."""
    product, wire_of = from_the_outputs(pair.sides[0], pair.sides[1], 0, work)
    images = {wire: product.frame.z_images[own] for wire, own in wire_of.items()}
    single = {Pauli(0, 1 << wire): wire for wire in range(pair.sides[0].width)}
    found = {single[image]: wire for wire, image in images.items() if image in single}
    if 2 * len(found) < len(pair.outputs):
        raise LimitError("the rotations do not cancel")
    return found

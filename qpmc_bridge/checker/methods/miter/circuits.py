"""The two circuits as the miter sees them: a line of gates on each leg, and what becomes of the leg in the end."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from qpmc_bridge.checker.algebra.blocks import Block, Blocks, kron
from qpmc_bridge.checker.chain.isometries import Isometries, Output
from qpmc_bridge.checker.methods.miter.pieces import leg_of, side_of
from qpmc_bridge.checker.thresholds import LOCAL_BLOCK
from qpmc_bridge.circuit.dag import Controls
from qpmc_bridge.circuit.gates import Matrix

_ONE, _Z = np.eye(2, dtype=complex), np.diag([1, -1]).astype(complex)


@dataclass(eq=False, slots=True)
class Step:
    """A block on legs. The second circuit's are conjugated, as it stands in the miter as its adjoint."""

    block: Block
    side: int
    legs: tuple[int, ...]
    targets: tuple[int, ...]
    controls: Controls
    matrix: Matrix

    @classmethod
    def of(cls, block: Block, side: int) -> "Step":
        legs = tuple([leg_of(side, wire) for wire in block.wires])
        controls = tuple([(leg_of(side, wire), value) for wire, value in block.controls])
        return cls(
            block, side, legs, legs[len(controls) :], controls, block.matrix.conj() if side else block.matrix
        )


class Circuits:
    """`outputs` and `free` pair legs. After its line, a leg has the one-qubit gate in `last`."""

    def __init__(self, pair: Isometries, keeps_phases: bool = False) -> None:
        fused = [isometry.blocks() for isometry in pair.sides]
        self.leg_at_the_end = {  # for each leg, the one that carries its state once swaps are undone
            leg_of(side, wire): leg_of(side, own)
            for side, blocks in enumerate(fused)
            for wire, own in enumerate(blocks.wire_of)
        }
        self.outputs = [
            output._replace(wires=(self.leg_at_the_end[x], self.leg_at_the_end[leg_of(1, y)]))
            for output in pair.outputs
            for x, y in [output.wires]
        ]
        self.output_at: dict[int, Output] = {leg: output for output in self.outputs for leg in output.wires}
        self.free = [(x, leg_of(1, y)) for x, y in zip(pair.sides[0].free, pair.sides[1].free, strict=True)]
        self.twins = [(x, leg_of(1, y)) for x, y in pair.twins]
        self.error = sum(blocks.rounded + blocks.moved for blocks in fused)
        self.steps: list[Step] = []
        self.last: dict[int, Step] = {}
        for side, blocks in enumerate(fused):
            if not keeps_phases:
                self._trim(blocks, side)
            self.steps += [Step.of(block, side) for block in blocks.blocks]
            self.last |= {leg_of(side, wire): Step.of(block, side) for wire, block in blocks.last.items()}
        self.lines: dict[int, list[Step]] = defaultdict(list)
        for step in self.steps:
            for leg in step.legs:
                self.lines[leg].append(step)
        started = dict.fromkeys(leg for legs in self.free for leg in legs)
        self.legs = list(
            dict.fromkeys([*started, *self.output_at, *self.lines, *(self.last if keeps_phases else ())])
        )
        self.zeros = [leg for leg in self.legs if leg not in started]

    def _trim(self, blocks: Blocks, side: int) -> None:
        """Takes off the last blocks that no measurement can notice, as compilers drop some of those."""
        outputs = {
            leg_of(side, leg): output for leg, output in self.output_at.items() if side_of(leg) == side
        }
        hidden = {
            wire for wire, output in outputs.items() if not output.is_measured
        }  # behind a gate that counts
        kept = []
        for block in reversed(blocks.blocks):
            if not (hidden.isdisjoint(block.wires) and self._absorbed(block, blocks.last, outputs)):
                hidden.update(block.wires)
                kept.append(block)
        blocks.blocks = kept[::-1]

    def _absorbed(self, block: Block, last: dict[int, Block], measured: dict[int, Output]) -> bool:
        """Replaces the block by a gate on each measured wire, if what is measured after it is local before it."""
        wires = block.wires
        if len(wires) > 2:
            return not any(wire in measured for wire in wires)
        after = [last[wire].matrix if wire in last else _ONE for wire in wires]
        whole = (kron(*after) if len(wires) == 2 else after[0]) @ block.matrix
        bases, error = {}, 0.0
        for at, wire in enumerate(wires):
            if wire in measured and len(wires) == 1:
                bases[wire] = whole
            elif wire in measured:
                observable = whole.conj().T @ (kron(_ONE, _Z) if at else kron(_Z, _ONE)) @ whole
                local = np.einsum("abac->bc" if at else "abcb->ac", observable.reshape(2, 2, 2, 2)) / 2
                error += float(np.linalg.norm(observable - (kron(_ONE, local) if at else kron(local, _ONE))))
                if error > LOCAL_BLOCK:
                    return False
                bases[wire] = np.linalg.eigh(-local)[1].conj().T
        self.error += error
        for wire, basis in bases.items():
            last[wire] = Block(basis, (wire,), (), block.places + (last[wire].places if wire in last else []))
        return True

"""An `E` and the `ELSE_CORRELATED_ERROR`s after it, of which at most one happens: a single random choice."""

from collections.abc import Sequence

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.circuit.dag import Channel
from qpmc_bridge.circuit.expressions import Variable
from qpmc_bridge.errors import Place, listed
from qpmc_bridge.frontends.stim import matrices
from qpmc_bridge.frontends.stim.program import CORRELATED, Step

_WIDEST = 3  # qubits of a chain that is given by its matrices


class CorrelatedErrors:
    """A chain that is wide, or has other instructions within it, chooses at its start which bit to raise.

    Each of its errors then happens where it stands, if its bit is raised.
    """

    def __init__(self, builder: Builder, steps: Sequence[Step]) -> None:
        self._builder, self._steps = builder, steps
        self._chains: dict[int, list[int]] = {}  # the indices of the steps, under that of the first
        self._bits: list[Variable] = []  # all are 0 between chains
        self._waiting: dict[int, Variable] = {}
        chain: list[int] = []
        for at, step in enumerate(steps):
            if step.instruction.name in CORRELATED:
                if step.instruction.name == "E" or not chain:
                    chain = self._chains[at] = []
                chain.append(at)

    def add(self, at: int, place: Place) -> None:
        if at in self._chains:
            self._choose(self._chains[at])
        if bit := self._waiting.pop(at, None):
            for qubit, letter in self._letters(at).items():
                with self._builder.capture(place) as gate:
                    self._builder.standard(letter.lower(), (), (qubit,), place)
                self._builder.branch(bit, gate, (), place)
            self._builder.assign([(bit, 0)], place)

    def _letters(self, at: int) -> dict[int, str]:
        ((targets, _),) = self._steps[at].instruction.groups
        return matrices.product(targets).letters

    def _choose(self, chain: list[int]) -> None:
        wording = listed([self._steps[at].instruction.groups[0][1] for at in chain], separator="; ")
        place = self._steps[chain[0]].place(wording)
        errors, none_yet = {}, 1.0
        for at in chain:
            (chance,) = self._steps[at].instruction.arguments
            if none_yet * chance and (letters := self._letters(at)):
                errors[at] = letters, none_yet * chance
            none_yet *= 1 - chance
        qubits = tuple(dict.fromkeys(qubit for letters, _ in errors.values() for qubit in letters))
        if not qubits:
            return
        if len(qubits) <= _WIDEST and chain[-1] - chain[0] < len(chain):
            ways = [("".join(letters.get(q, "I") for q in qubits), p) for letters, p in errors.values()]
            self._builder.add(Channel(matrices.mixture(tuple(ways), len(qubits)), qubits, place))
            return
        while len(self._bits) < len(errors):
            self._bits.append(self._builder.variable(f"correlated error {len(self._bits)}"))
        self._waiting = dict(zip(errors, self._bits, strict=False))
        ways = [("*".join(f"{x}{q}" for q, x in letters.items()), p) for letters, p in errors.values()]
        records = ((), *[((bit, ex.TRUE),) for bit in self._waiting.values()])
        self._builder.add(Channel(matrices.mixture(tuple(ways), 0), (), place, records))

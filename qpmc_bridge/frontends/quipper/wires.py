"""Which qubit or bit holds each of Quipper's wires. Those of ended wires are reused, to stay narrow."""

from collections.abc import Iterable, Sequence
from functools import cached_property

from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.circuit.dag import Wire
from qpmc_bridge.circuit.expressions import Variable
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.frontends.quipper.program import CBIT, QBIT, Arity

_PROBE = "found"


def type_of(holder: Wire) -> str:
    return CBIT if isinstance(holder, Variable) else QBIT


class Pool:
    """The qubits and bits that hold no wire. Their contents are stale, so whoever takes one must set it."""

    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._qubits: dict[int, None] = {}
        self._bits: dict[Variable, None] = {}
        self._ancillas = 0

    def qubit(self, preferred: int | None, place: Place) -> int:
        if preferred in self._qubits:
            del self._qubits[preferred]
            return preferred
        if self._qubits:
            return self._qubits.popitem()[0]
        self._ancillas += 1
        return self._builder.declare_qubits([f"ancilla{self._ancillas - 1}"], 1, place, is_input=False)[0]

    def bit(self) -> Variable:
        if self._bits:
            return self._bits.popitem()[0]
        return self._builder.variable(f"scratch{len(self._builder.variables)}")

    @cached_property
    def probe(self) -> Variable:
        """What each QTerm measures into. A bit of the pool may end as a result, and be named after that."""
        return self._builder.variable(_PROBE)

    def release(self, holder: Wire) -> None:
        if not isinstance(holder, Variable):
            self._qubits[holder] = None
        elif holder.name != _PROBE:
            self._bits[holder] = None

    def move(self, current: Sequence[Wire], wanted: Sequence[Wire], place: Place) -> None:
        """Puts what each of `current` holds into its partner in `wanted`, which is free or among them."""
        sources: dict[int, int] = {}  # for each qubit, the one that holds what it should get
        updates = []
        for holder in current:
            self.release(holder)
        for source, target in zip(current, wanted, strict=True):
            if isinstance(target, Variable):
                del self._bits[target]
                updates.append((target, source))
            elif isinstance(source, int):
                del self._qubits[target]
                sources[target] = source
        self._builder.assign(updates, place)
        targets = {source: target for target, source in sources.items()}
        while sources:
            target, source = sources.popitem()
            del targets[source]
            if source != target:
                self._builder.standard("swap", (), (source, target), place)
                if (displaced := targets.pop(target, None)) is not None:
                    sources[displaced], targets[source] = source, displaced


class Scope:
    """The live wires of one run of a circuit, by their numbers in it. It refuses ill-formed use."""

    def __init__(self, holders: Iterable[tuple[int, Wire]]) -> None:
        self._holders = dict(holders)
        self.last_qubit: dict[int, int] = {}

    def holder(self, wire: int, place: Place, wanted: str | None = None) -> Wire:
        if (holder := self._holders.get(wire)) is None:
            cause = f"wire {wire} is not alive here"
            raise BridgeError(f"{cause}; list it as an input, or initialise it before this line", place)
        if wanted and type_of(holder) != wanted:
            cause = f"wire {wire} is a {type_of(holder)} here, but a {wanted} is needed"
            raise BridgeError(f"{cause}; {'QPrep' if wanted == QBIT else 'QMeas'} converts it", place)
        return holder

    def qubit(self, wire: int, place: Place) -> int:
        holder = self.holder(wire, place, QBIT)
        assert isinstance(holder, int)
        return holder

    def bit(self, wire: int, place: Place) -> Variable:
        holder = self.holder(wire, place, CBIT)
        assert isinstance(holder, Variable)
        return holder

    def start(self, wire: int, holder: Wire, place: Place) -> None:
        if wire in self._holders:
            raise BridgeError(f"wire {wire} is already alive; end it first, or use another number", place)
        self._holders[wire] = holder

    def end(self, wire: int, place: Place, wanted: str) -> Wire:
        holder = self.holder(wire, place, wanted)
        del self._holders[wire]
        if isinstance(holder, int):
            self.last_qubit[wire] = holder
        return holder

    def close(self, outputs: Arity) -> list[Wire]:
        """The holders of the outputs, which must be all the wires that are left."""
        holders = [self.end(wire, outputs.place, wanted) for wire, wanted in outputs.types.items()]
        if self._holders:
            cause = f"wire {next(iter(self._holders))} is alive here but is not listed"
            raise BridgeError(f"{cause}; list it, or discard it", outputs.place)
        return holders

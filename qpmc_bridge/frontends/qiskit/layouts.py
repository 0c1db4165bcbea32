"""Tells the original of a transpiled circuit from a circuit on the device's qubits that has lost its layout."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

from qiskit.circuit import QuantumCircuit

from qpmc_bridge.errors import Place
from qpmc_bridge.frontends.qiskit import qpy

_MOST = 0.75  # the share of instructions that two circuits must have in common to look alike


def is_lost(first: QuantumCircuit | bytes, second: QuantumCircuit | bytes, place: Place) -> bool:
    """Whether only the first has a layout, and the second is more like it on the device than through that layout."""
    laid_out, other = (qpy.load(each, place) if isinstance(each, bytes) else each for each in (first, second))
    layout = laid_out.layout
    if layout is None or other.layout is not None or other.num_qubits != laid_out.num_qubits:
        return False
    starts, ends = layout.initial_index_layout(), layout.final_index_layout()
    if len(ends) < len(starts):
        return True  # the original is narrower than the device
    device = range(other.num_qubits)
    if starts == ends == list(range(len(starts))):
        return False
    placed = [*starts, *device[len(starts) :]]
    own, direct, through = _steps(laid_out, device), _steps(other, device), _steps(other, placed)
    shared = _in_common(own, direct)
    if shared >= _MOST * max(len(own), len(direct)) and shared > _in_common(own, through):
        return True
    if not _wiring(own) or _wiring(own) != _wiring(direct):
        return False
    if starts == ends:
        return _wiring(own) != _wiring(through)
    # Routing added swaps or took some out, so the original has another number of gates that join qubits.
    return _joining(own) == _joining(direct)


_Step = tuple[Hashable, tuple[int, ...], tuple[int, ...]]  # what an instruction is, its qubits and its bits


def _steps(circuit: QuantumCircuit, positions: Sequence[int]) -> list[_Step]:
    qubits = dict(zip(circuit.qubits, positions, strict=True))
    clbits = {bit: at for at, bit in enumerate(circuit.clbits)}
    return [
        (
            (step.name, *(step.params if step.is_standard_gate() else ())),
            tuple([qubits[qubit] for qubit in step.qubits]),
            tuple([clbits[bit] for bit in step.clbits]),
        )
        for step in circuit.data[:]
        if step.name not in ("barrier", "delay")
    ]


def _in_common(first: list[_Step], second: list[_Step]) -> int:
    return (Counter(first) & Counter(second)).total()


def _joining(steps: list[_Step]) -> int:
    return sum(len(qubits) > 1 for _, qubits, _ in steps)


def _wiring(steps: list[_Step]) -> dict[int, list[Hashable]]:
    """For each qubit, the qubits and bits that it meets in turn. A change of basis gates keeps this."""
    met: dict[int, list[Hashable]] = defaultdict(list)
    for _, qubits, clbits in steps:
        partners = frozenset(qubits), clbits
        for qubit in qubits if len(qubits) + len(clbits) > 1 else ():
            if met[qubit][-1:] != [partners]:
                met[qubit].append(partners)
    return met

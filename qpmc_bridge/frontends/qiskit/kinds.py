"""What Qiskit's operations are: a gate of the table, a matrix, or a circuit of smaller ones."""

import collections
import copy
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import (
    Barrier,
    BreakLoopOp,
    CircuitInstruction,
    ContinueLoopOp,
    ControlledGate,
    Delay,
    Gate,
    Instruction,
    Measure,
    Operation,
    ParameterExpression,
    QuantumCircuit,
    Reset,
    library,
)
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, SparseObservable, SparsePauliOp

from qpmc_bridge import limits
from qpmc_bridge.circuit import gates
from qpmc_bridge.errors import BridgeError, LimitError, Place

STANDARD = {
    name: gate.base_class
    for name, gate in library.get_standard_gate_name_mapping().items()
    if isinstance(gate, Gate)
}
STANDARD_NAMES = {kind: name for name, kind in STANDARD.items()}

# Qiskit's name of a standard gate: the table's name, and the angles that come before Qiskit's.
IN_TABLE: dict[str, tuple[str, tuple[float, ...]]] = {
    **{name: (name, ()) for name in (*gates.TABLE, *gates.CONTROLLED) if name in STANDARD},
    "global_phase": ("gphase", ()),
    "mcx": ("c3x", ()),  # C3XGate, the one standard gate that Qiskit's mapping lacks
    "u1": ("p", ()),
    "u2": ("u", (math.pi / 2,)),
    "u3": ("u", ()),
}


def _fixed_gates() -> Iterator[tuple[str, tuple[gates.Gate, int]]]:
    for name, (known_as, _) in IN_TABLE.items():
        base, controls = gates.CONTROLLED.get(known_as, (known_as, 0))
        if not gates.TABLE[base].parameters:
            yield name, (gates.standard(base), controls)


FIXED = dict(
    _fixed_gates()
)  # those of IN_TABLE that have no angles: the gate, and how many controls come first

_SAVED = (
    "amplitudes amplitudes_sq clifford density_matrix expval expval_var matrix_product_state probabilities "
    "probabilities_dict stabilizer state statevector statevector_dict superop unitary"
)
_SAVES = {f"save_{what}" for what in _SAVED.split()}

_BASIC = {"measure": Measure, "reset": Reset}

# The start of the name, the number of bits, and the meaning. The first that fits counts.
_MID_CIRCUIT = (
    ("measure_reset", 1, ("measure", "reset")),
    ("measure_", 1, ("measure",)),
    ("reset_", 0, ("reset",)),
)


def is_opaque(operation: Operation, *names: str) -> bool:
    """Whether it is known by this name alone, as channels and Aer's instructions are, above all in QPY."""
    plain = isinstance(operation, Instruction) and not isinstance(operation, Gate)
    return plain and operation.name in names and operation.definition is None


def is_measure_or_reset(instruction: CircuitInstruction) -> bool:
    kind = _BASIC.get(instruction.name)
    return kind is not None and getattr(instruction.operation, "base_class", None) is kind


def mid_circuit_parts(operation: Operation) -> tuple[str, ...]:
    """What one of IBM's alternative measurements and resets does, in order. IBM tells them by a prefix."""
    for prefix, clbits, parts in _MID_CIRCUIT:
        if operation.name.startswith(prefix) and (operation.num_qubits, operation.num_clbits) == (1, clbits):
            return parts if is_opaque(operation, operation.name) and not operation.params else ()
    return ()


def is_idle(operation: Operation) -> bool:
    """Whether it leaves its qubits alone."""
    return isinstance(operation, Barrier | Delay | BreakLoopOp | ContinueLoopOp) or is_opaque(
        operation, *_SAVES
    )


def comes_from(operation: Operation, *packages: str) -> bool:
    return str(getattr(operation, "base_class", type(operation)).__module__).startswith(packages)


def is_matrix(operation: Operation) -> bool:
    """Whether its matrix says what it is. Qiskit's other gates have an equal, smaller definition."""
    if comes_from(operation, "qiskit."):
        return isinstance(operation, library.UnitaryGate | library.HamiltonianGate | library.RVGate)
    own = getattr(type(operation), "to_matrix", Gate.to_matrix) is not Gate.to_matrix
    if not (own or hasattr(operation, "__array__")):
        return False
    narrow = operation.num_qubits <= limits.value("matrix_qubits")
    return bool(narrow or getattr(operation, "definition", None) is None)


def is_v_chain(operation: Operation) -> bool:
    """MCXVChain is deprecated, so its class may not be there to import."""
    return comes_from(operation, "qiskit.") and type(operation).__name__ == "MCXVChain"


def is_base_with_controls(operation: Operation) -> bool:
    """Whether a controlled gate is fully told by its base gate, so that its long definition is not needed."""
    if not isinstance(operation, ControlledGate) or not comes_from(operation, "qiskit."):
        return False
    base = operation.base_gate
    if base is None or is_v_chain(operation):  # it may have relative phases
        return False
    targets = operation.num_qubits - operation.num_ctrl_qubits
    if targets != base.num_qubits and not isinstance(operation, library.MCMTGate):  # it has ancillas
        return False
    # Binding parameters leaves the base's definition behind, and QPY forgets that a preparation is inverted.
    stale = base.params and base._definition is not None and base._definition.num_parameters
    if base.base_class not in STANDARD_NAMES and (stale or isinstance(base, library.StatePreparation)):
        return False
    return _has_qiskits_definition(operation)


def _has_qiskits_definition(gate: ControlledGate) -> bool:
    """Whether the definition, if any, is what Qiskit makes of the base gate. One's own may be anything."""
    body, base = gate._definition, gate.base_gate  # with open controls, `definition` would wrap it in x gates
    if body is None or gate.base_class in STANDARD_NAMES:
        return True
    if isinstance(base, library.UnitaryGate) and gate.name.startswith("c-unitary"):
        return True  # its synthesis is only close to the matrix
    # `control()` puts the controls that it adds in a register of their own.
    added = min((body.qregs[0].size if body.qregs else 0) or gate.num_ctrl_qubits, gate.num_ctrl_qubits)
    recipe = type(gate), gate.num_qubits, gate.num_ctrl_qubits, added
    usual = next((made for *known, made in _recent if known == [recipe, base]), None)
    if usual is None:
        try:
            usual = _qiskits_definition(gate, added)
        except (QiskitError, TypeError, ValueError):  # as for an opaque base gate
            return False
        _recent.appendleft((recipe, copy.deepcopy(base), usual))
    return bool(body == usual)


# Making a definition is slow, and circuits repeat their gates.
_recent: collections.deque[tuple[object, Gate, QuantumCircuit]] = collections.deque(maxlen=16)


def _qiskits_definition(gate: ControlledGate, added: int) -> QuantumCircuit:
    if type(gate) is ControlledGate:
        inner, own = gate.base_gate, gate.num_ctrl_qubits - added
        if isinstance(inner, library.UGate) and len(inner.params) == 4:  # it holds the phase of a CUGate
            inner = library.CUGate(*inner.params)
        elif own:
            inner = inner.control(own, annotated=False)
        return Gate.control(inner, added, annotated=False).definition
    fresh = copy.copy(gate)
    fresh._definition = None
    fresh._define()
    return fresh._definition


def definition(operation: Operation, place: Place) -> QuantumCircuit:
    """A circuit with exactly the operation's meaning."""
    if isinstance(operation, Clifford):
        return operation.to_circuit()
    if isinstance(operation, library.PermutationGate):
        circuit = QuantumCircuit(operation.num_qubits)
        for pair in sorting_swaps(operation.pattern.tolist()):
            circuit.swap(*pair)
        return circuit
    if isinstance(operation, library.WeightedSumGate):
        return _weighted_sum(operation)
    if (found := getattr(operation, "definition", None)) is None:
        how = "give it one, or replace it with gates or a Kraus channel"
        raise BridgeError(f"'{operation.name}' has neither a definition nor a matrix; {how}", place)
    return found


def sorting_swaps(sources: Sequence[int]) -> list[tuple[int, int]]:
    """Swaps that bring what is on wire `sources[n]` to wire n."""
    position = dict(enumerate(sources))
    occupant = {source: goal for goal, source in position.items()}
    swaps = []
    for goal in range(len(sources)):
        if (here := position[goal]) != goal:
            swaps.append((goal, here))
            del occupant[here]
            if (displaced := occupant.pop(goal, None)) is not None:
                position[displaced], occupant[here] = here, displaced
    return swaps


def _weighted_sum(gate: library.WeightedSumGate) -> QuantumCircuit:
    """Qiskit has only a synthesis that needs ancillas. Here each digit of a weight is an increment."""
    circuit = QuantumCircuit(gate.num_qubits)
    total = range(gate.num_state_qubits, gate.num_qubits)
    for qubit, weight in enumerate(gate.params):
        for low in range(len(total)):
            if int(weight) >> low & 1:
                for high in reversed(range(low, len(total))):
                    circuit.mcx([qubit, *total[low:high]], total[high])
    return circuit


def evolution(
    gate: library.PauliEvolutionGate, time: float | ParameterExpression, place: Place
) -> QuantumCircuit:
    """exp(-i time H) itself. The gate's definition is a product formula, exact only if the terms commute."""
    parts = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    terms = [term for part in parts for term in part.to_sparse_list() if term[2]]
    circuit = QuantumCircuit(gate.num_qubits)
    if not terms:
        return circuit
    if _commute(terms):
        whole = SparseObservable.from_sparse_list(terms, gate.num_qubits)
        return library.PauliEvolutionGate(whole, time).definition
    support = sorted({qubit for _, qubits, _ in terms for qubit in qubits})
    if len(support) > limits.value("matrix_qubits"):
        refusal = limits.exceeded("matrix_qubits", f"exact evolution needs a matrix on {len(support)} qubits")
        raise LimitError(f"{refusal}; or check the product formula, by circuit.decompose()", place)
    local = [(letters, [support.index(q) for q in qubits], weight) for letters, qubits, weight in terms]
    sparse = SparsePauliOp.from_sparse_observable(SparseObservable.from_sparse_list(local, len(support)))
    if isinstance(time, ParameterExpression):
        circuit.append(library.HamiltonianGate(sparse.to_matrix(), time), support)
        return circuit
    energies, basis = np.linalg.eigh(sparse.to_matrix())
    matrix = (basis * np.exp(-1j * time * energies)) @ basis.conj().T
    circuit.append(library.UnitaryGate(matrix, label="evolution", check_input=False), support)
    return circuit


def _commute(terms: list[tuple[str, list[int], Any]]) -> bool:
    """Two terms commute if their bases differ on an even number of qubits, none with a projector."""

    def mask(letters: str, qubits: list[int], wanted: str) -> int:
        return sum(1 << int(q) for letter, q in zip(letters, qubits, strict=True) if letter in wanted)

    masks = [[mask(*term[:2], wanted) for wanted in ("X+-Yrl", "Z01Yrl", "+-rl01")] for term in terms]
    if not any(x for x, _, _ in masks):  # the usual large case, a diagonal cost function
        return True
    clashes = ((x & w ^ z & v, p | q) for (x, z, p), (v, w, q) in itertools.combinations(masks, 2))
    return not any(clash.bit_count() % 2 or clash & projectors for clash, projectors in clashes)

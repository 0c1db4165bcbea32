"""What Qiskit's and Cirq's compilers really emit, beside QCEC. Each pair is equivalent in the sense of its kind."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import cirq
import networkx
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import pauli_twirl_2q_gates
from qiskit.circuit.library import PauliEvolutionGate, efficient_su2, qaoa_ansatz
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import adder_qft_d00, adder_ripple_c04, synth_qft_full
from qiskit.transpiler import CouplingMap, PassManager, generate_preset_pass_manager
from qiskit.transpiler.passes import HLSConfig

import qpmc_bridge
from benchmarks import workloads
from benchmarks.contenders import Work
from benchmarks.measuring import Measured, Row, agree, measure_once
from benchmarks.wide import QCEC_PATIENCE, qcec_verdict
from tests import wide_circuits as wide

_MOST_SECONDS = 10  # for one pair


class Pair(NamedTuple):
    original: Any
    compiled: Any
    options: Mapping[str, Any] = {}
    manager: PassManager | None = None  # if the pair is to be checked pass by pass


def _manager(**options: Any) -> PassManager:
    """For a heavy-hex device of 57 qubits."""
    device = {"coupling_map": CouplingMap.from_heavy_hex(5), "basis_gates": ["cz", "rz", "sx", "x"]}
    return generate_preset_pass_manager(
        2, seed_transpiler=1, **device, **{"qubits_initially_zero": False} | options
    )


def _by_qiskit(circuit: QuantumCircuit, **options: Any) -> Pair:
    return Pair(circuit, _manager().run(circuit), options)


def _cirq_toffolis(width: int) -> cirq.Circuit:
    line = cirq.LineQubit.range(width)
    ladder = [cirq.TOFFOLI(*line[at : at + 3]) for at in range(0, width - 2, 2)]
    return cirq.Circuit(ladder, cirq.CX(line[-1], line[0]), ladder[::-1])


def _by_cirq(circuit: cirq.Circuit, gates: cirq.CompilationTargetGateset, **options: Any) -> Pair:
    return Pair(circuit, cirq.optimize_for_target_gateset(circuit, gateset=gates), options)


def _routed_by_cirq(circuit: cirq.Circuit, side: int) -> Pair:
    grid = networkx.relabel_nodes(networkx.grid_2d_graph(side, side), lambda at: cirq.GridQubit(*at))
    narrow = _by_cirq(circuit, cirq.CZTargetGateset()).compiled
    return Pair(circuit, cirq.RouteCQC(grid)(narrow), {"pair": "find"})


def _twirled(circuit: QuantumCircuit) -> Pair:
    """Twirling makes a new circuit, which has no layout."""
    return Pair(circuit, pauli_twirl_2q_gates(_manager().run(circuit), seed=1), {"pair": "find"})


def _from_zero(circuit: QuantumCircuit) -> Pair:
    """Qiskit's default is to take idle qubits for clean ancillas."""
    return Pair(circuit, _manager(qubits_initially_zero=True).run(circuit), {"ancillas": "all"})


def _wide_controls(controls: int) -> QuantumCircuit:
    circuit = QuantumCircuit(2 * controls)
    circuit.h(range(controls))
    circuit.mcx(list(range(controls)), controls)
    circuit.cx(controls, range(controls + 1, 2 * controls))
    return circuit


def _ring(width: int, *terms: str) -> SparsePauliOp:
    listed = [
        (term, [(at + step) % width for step in range(len(term))], 0.3 + at / 100)
        for term in terms
        for at in range(width)
    ]
    return SparsePauliOp.from_sparse_list(listed, width)


def _resynthesised(width: int, *terms: str) -> Pair:
    """Two Trotter steps, for which Rustiq finds gates of its own before they are routed.

    The terms within one gate commute, so that its synthesis is exact.
    """
    circuit = QuantumCircuit(width)
    for term in 2 * terms:
        circuit.append(PauliEvolutionGate(_ring(width, term), 0.4), circuit.qubits)
    manager = _manager(hls_config=HLSConfig(PauliEvolution=["rustiq"]))
    return Pair(circuit, manager.run(circuit), {"tolerance": 0.01}, manager)


def _corrected_ghz(width: int) -> QuantumCircuit:
    """One ancilla measures each qubit's parity with the first, and is reset. Feed-forward puts the parity right."""
    circuit = QuantumCircuit(width + 1)
    circuit.add_register(odd := ClassicalRegister(width - 1, "odd"))
    circuit.h(range(width))
    for qubit, bit in enumerate(odd, 1):
        circuit.reset(width)
        circuit.cx([0, qubit], width)
        circuit.measure(width, bit)
        with circuit.if_test((bit, 1)):
            circuit.x(qubit)
    return circuit


KINDS: dict[str, dict[str, Callable[[], Pair]]] = {
    "plain": {
        "Adder-40": lambda: _by_qiskit(adder_ripple_c04(19)),
        "W-40": lambda: _by_qiskit(wide.w_state(40)),
        "Toffolis-21 to CZ": lambda: _by_cirq(_cirq_toffolis(21), cirq.CZTargetGateset()),
    },
    "unmapped": {
        "Trotter-30, twirled": lambda: _twirled(wide.trotter(30)),
        "Adder-24, twirled": lambda: _twirled(adder_ripple_c04(11)),
        "Toffolis-15 on a grid": lambda: _routed_by_cirq(_cirq_toffolis(15), 4),
    },
    "rounded": {
        "QFT-30": lambda: _by_qiskit(synth_qft_full(30), tolerance=0.01),
        "Fourier adder-36": lambda: _by_qiskit(adder_qft_d00(18, kind="fixed"), tolerance=0.01),
        "Toffolis-19 to root iSWAP": lambda: _by_cirq(
            _cirq_toffolis(19), cirq.SqrtIswapTargetGateset(), tolerance=1e-5
        ),
    },
    "parameters": {
        "EfficientSU2-50": lambda: _by_qiskit(efficient_su2(50, entanglement="circular")),
        "QAOA-40": lambda: _by_qiskit(qaoa_ansatz(_ring(40, "ZZ", "ZIZ"), reps=2)),
    },
    "from-zero": {
        "Eight controls": lambda: _from_zero(_wide_controls(8)),
        "Twelve controls": lambda: _from_zero(_wide_controls(12)),
    },
    "dynamic": {
        "GHZ-24 by parity checks": lambda: _by_qiskit(_corrected_ghz(24)),
        "Measured QFT-12": lambda: _by_qiskit(workloads.measured_qft(12)),
    },
    "rewritten": {
        "Heisenberg-20": lambda: _resynthesised(20, "XX", "YY", "ZZ"),
        "Hopping-16": lambda: _resynthesised(16, "XZZX", "YZZY", "ZZ"),
    },
}


def our_verdict(kind: str, name: str) -> Work:
    pair = KINDS[kind][name]()
    qpmc_bridge.equivalent(wide.trotter(16), wide.trotter(16, 3))  # imports

    def work() -> bool | None:
        try:
            if pair.manager:
                result = qpmc_bridge.check_passes(pair.manager, pair.original, **pair.options)
            else:
                result = qpmc_bridge.equivalent(pair.compiled, pair.original, **pair.options)
        except qpmc_bridge.BridgeError as refusal:
            print(f"{name} is refused: {refusal.cause.splitlines()[0]}", file=sys.stderr)
            return None
        return result.holds if result.is_proof else None

    return work


def their_verdict(kind: str, name: str) -> Work:
    """With the nearest options that QCEC has. It reads Cirq's circuits as OpenQASM."""
    from mqt.core import load

    pair, options = KINDS[kind][name](), {}
    if kind == "rounded":
        options = {
            "check_approximate_equivalence": True,
            "approximate_checking_threshold": pair.options["tolerance"],
        }
    elif kind == "dynamic":
        options = {"transform_dynamic_circuit": True}
    circuits = [each.to_qasm(precision=15) if isinstance(each, cirq.Circuit) else each for each in pair[:2]]

    def work() -> bool | None:
        try:
            loaded = list(map(load, circuits))
            for circuit in loaded if kind == "from-zero" else ():
                circuit.set_circuit_qubits_ancillary(0, circuit.num_qubits - 1)
            return qcec_verdict(*loaded, **options)()
        except (RuntimeError, ValueError, NotImplementedError) as refusal:
            print(f"QCEC refuses {name}: {str(refusal).splitlines()[0]}", file=sys.stderr)
            return None

    return work


def _figures(ours: list[Measured], theirs: list[Measured]) -> str:
    both = [(one, other) for one, other in zip(ours, theirs, strict=True) if one.answer and other.answer]
    counts = [sum(bool(run.answer) for run in runs) for runs in (ours, theirs)]
    text = (
        f"{counts[0]} proved, the slowest call in {max(run.seconds for run in ours):.2g} s; QCEC {counts[1]}"
    )
    if denied := sum(run.answer is False for run in theirs):
        text += f", and calls {denied} not equivalent"
    if both:
        mine, other = (sum(run.seconds for run in runs) for runs in zip(*both, strict=True))
        text += (
            f"; on the {len(both)} that both prove {mine:.3g} s; QCEC {other:.3g} s; ratio {mine / other:.2g}"
        )
    return text


def compiled(kinds: Sequence[str] = tuple(KINDS)) -> Iterator[Row]:
    for kind in kinds:
        ours, theirs = [], []
        for name in KINDS[kind]:
            ours.append(measure_once(our_verdict, kind, name, patience=60))
            theirs.append(measure_once(their_verdict, kind, name, patience=QCEC_PATIENCE + 10))
            agree(ours[-1].answer is not False, f"{name}, which is equivalent")
        is_met = all(run.answer and run.seconds <= _MOST_SECONDS for run in ours)
        yield f"Compiled, {kind}: {len(ours)} pairs", _figures(ours, theirs), is_met

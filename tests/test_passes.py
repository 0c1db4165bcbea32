"""A compilation is checked pass by pass. Qiskit's Operator judges the whole, and planted faults the blame."""

import json
import os
import random
import threading

import numpy as np
import pytest
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import CASE_DEFAULT, Gate, Parameter, ParameterVector
from qiskit.circuit.library import (
    CXGate,
    HGate,
    PauliEvolutionGate,
    RZGate,
    UnitaryGate,
    XGate,
    efficient_su2,
)
from qiskit.circuit.random import random_circuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from qiskit.transpiler import (
    AnalysisPass,
    CouplingMap,
    PassManager,
    TransformationPass,
    TranspilerError,
    generate_preset_pass_manager,
    passes,
)

from qpmc_bridge import BridgeError, LimitError, check_passes, equivalent
from qpmc_bridge.checker.questions import equivalence
from qpmc_bridge.circuit import labels

BASIS = ["rz", "sx", "x", "cx"]
STAGES = ["pre_init", "post_init", "pre_routing", "post_routing", "post_translation", "post_optimization"]


def named(name, change, kind=TransformationPass):
    """A pass that changes the DAG or the properties in place."""

    def run(self, dag):
        change(dag, self.property_set)
        return dag

    return type(kind)(name, (kind,), {"run": run})()


def appending(name, gate, *qubits):
    return named(name, lambda dag, _: dag.apply_operation_back(gate, [dag.qubits[at] for at in qubits]))


def shifting(name, angle):
    """Adds to the angle of the first rz."""

    def change(dag, _):
        node = dag.named_nodes("rz")[0]
        dag.substitute_node(node, RZGate(node.op.params[0] + angle))

    return named(name, change)


def preset(level, width=4, **options):
    options = {"coupling_map": CouplingMap.from_line(width), "basis_gates": BASIS, **options}
    return generate_preset_pass_manager(level, seed_transpiler=1, qubits_initially_zero=False, **options)


def scrambled(width=4):
    """It needs routing on a line, and has swaps to elide."""
    circuit = QuantumCircuit(width, name="scrambled")
    for at in range(width):
        circuit.ry(0.3 + at, at), circuit.rz(0.7 + at, at)
    circuit.swap(0, 2), circuit.swap(1, 2)
    for at in range(1, width):
        circuit.cx(0, at), circuit.t(at), circuit.h(0), circuit.cx(at, at % (width - 1) + 1)
    return circuit


def true_distance(manager, circuit):
    """At the worst input, from the shortest arc that holds the eigenvalues of one operator over the other."""
    ratio = Operator.from_circuit(manager.run(circuit)).data @ Operator(circuit).data.conj().T
    angles = np.sort(np.angle(np.linalg.eigvals(ratio)))
    arc = 2 * np.pi - np.diff(angles, append=angles[0] + 2 * np.pi).max()
    return np.sin(min(arc, np.pi) / 2)


def judged(manager, circuit, **options):
    result, distance = check_passes(manager, circuit, **options), true_distance(manager, circuit)
    assert result.interval[0] - 1e-12 <= distance <= result.interval[1] + 1e-12
    assert result.holds == (distance <= options.get("tolerance", 1e-9))
    return result


@pytest.fixture
def comparisons(monkeypatch):
    """The names of the circuits in each comparison that is made."""
    made, compare = [], equivalence.compare

    def counting(a, b, *rest):
        made.append((a.qmc.name, b.qmc.name))
        return compare(a, b, *rest)

    monkeypatch.setattr(equivalence, "compare", counting)
    return made


def is_step_by_step(comparisons, result):
    """Whether each circuit was read rightly at once, so that no pass seemed to undo another."""
    return len(result.notes) == 1 and len(comparisons) <= int(result.notes[0].split()[0])


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"initial_layout": [2, 0, 3, 1]},
        {"layout_method": "dense", "routing_method": "basic"},
        {"layout_method": "sabre", "routing_method": "basic"},
        {"coupling_map": None},
    ],
    ids=lambda options: "-".join(options) or "default",
)
def test_each_pass_of_a_preset_is_right_through_its_layouts(level, options, comparisons):
    result = judged(preset(level, **options), scrambled())
    assert (result.holds, result.culprit, result.is_proof) == (True, None, True)
    assert is_step_by_step(comparisons, result)


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("is_dynamic", [False, True])
def test_a_wider_device_with_measurements_and_scheduling_or_control_flow(level, is_dynamic, comparisons):
    circuit = scrambled()
    circuit.measure_all()
    if is_dynamic:
        with circuit.if_test((circuit.clbits[0], 1)):
            circuit.cx(0, 3), circuit.h(1), circuit.h(1)
        with circuit.for_loop(range(2)):
            circuit.cx(1, 3), circuit.sx(3)
        circuit.reset(2)
    device = GenericBackendV2(7, coupling_map=CouplingMap.from_line(7), control_flow=True, seed=2)
    scheduling = None if is_dynamic else "alap"
    manager = generate_preset_pass_manager(level, device, seed_transpiler=1, scheduling_method=scheduling)
    result = check_passes(manager, circuit)
    assert result
    assert is_step_by_step(comparisons, result)


@pytest.mark.parametrize("seed", range(int(os.environ.get("FUZZ_CASES", "18"))))
def test_a_planted_fault_is_blamed_on_its_pass(seed):
    rng = random.Random(seed)
    circuit, manager = random_circuit(4, 4, max_operands=3, seed=seed), preset(rng.randrange(4))
    gate = rng.choice([XGate(), RZGate(0.3), RZGate(1e-3)])
    setattr(manager, STAGES[seed % len(STAGES)], PassManager([appending("Planted", gate, rng.randrange(4))]))
    result = judged(manager, circuit)
    assert result.culprit == "Planted"
    start = Statevector(labels.superposition(labels.parse(result.counterexample.input)))
    ends = start.evolve(circuit), start.evolve(Operator.from_circuit(manager.run(circuit)))
    overlap = abs(ends[0].inner(ends[1])) / abs(start.inner(start))
    assert np.sqrt(1 - overlap**2) >= result.counterexample.probability - 1e-6


def test_a_failure_shows_where_the_circuits_before_and_after_the_pass_part():
    def change(dag, _):
        dag.substitute_node(dag.named_nodes("t")[1], HGate())

    manager = preset(1)
    manager.post_layout = PassManager([named("WrongGate", change)])
    result = judged(manager, scrambled())
    assert [[place.operation.split()[0] for place in side] for side in result.parting] == [["t"], ["h"]]
    for text in ("the pass at fault is WrongGate", "the circuit before WrongGate, instruction"):
        assert text in str(result)
    assert json.loads(json.dumps(result.as_json()))["culprit"] == "WrongGate"


def test_an_analysis_pass_that_changes_the_circuit_is_blamed():
    meddler = named("Meddler", lambda dag, _: dag.remove_op_node(dag.named_nodes("t")[0]), AnalysisPass)
    assert judged(PassManager([meddler, passes.Decompose()]), scrambled()).culprit == "Meddler"


class ForgetfulRouter(passes.BasicSwap):
    def run(self, dag):
        routed = super().run(dag)
        self.property_set["final_layout"] = None
        return routed


class ForgetfulElision(passes.ElidePermutations):
    def run(self, dag):
        elided = super().run(dag)
        self.property_set["virtual_permutation_layout"] = None
        return elided


def renumber(_, known):
    indices = known["original_qubit_indices"]
    first, second, *_ = indices
    indices[first], indices[second] = indices[second], indices[first]


@pytest.mark.parametrize(
    ("stage", "faulty"),
    [
        ("post_routing", named("Renumbers", renumber, AnalysisPass)),
        ("post_layout", named("BeforeRouting", lambda _, known: known["layout"].swap(0, 1), AnalysisPass)),
        ("routing", ForgetfulRouter(CouplingMap.from_line(4))),
        ("pre_init", ForgetfulElision()),
        ("post_routing", named("SwapsEnds", lambda _, known: known["final_layout"].swap(0, 1), AnalysisPass)),
        ("post_routing", named("SwapsStarts", lambda _, known: known["layout"].swap(0, 1), AnalysisPass)),
        ("post_optimization", named("Last", lambda _, known: known["layout"].swap(0, 3), AnalysisPass)),
    ],
    ids=lambda value: value if isinstance(value, str) else value.name(),
)
def test_wrong_bookkeeping_of_a_layout_is_blamed(stage, faulty):
    manager = preset(1, initial_layout=[2, 0, 3, 1])
    setattr(manager, stage, PassManager([faulty]))
    assert judged(manager, scrambled()).culprit == faulty.name()


def test_a_layout_that_is_chosen_but_never_applied_is_blamed():
    line = CouplingMap.from_line(4)
    chosen = [passes.SetLayout([2, 0, 3, 1]), passes.FullAncillaAllocation(line), passes.Decompose()]
    assert judged(PassManager([*chosen, passes.ApplyLayout()]), scrambled())
    numbered = named("Numbered", lambda dag, known: known.update(original_qubit_indices=positions(dag)))
    assert judged(PassManager([numbered, *chosen]), scrambled()).culprit == "SetLayout"


def positions(dag):
    return {qubit: at for at, qubit in enumerate(dag.qubits)}


def test_a_pass_may_apply_a_layout_by_itself(comparisons):
    class Mover(TransformationPass):
        def run(self, dag):
            moved = dag.copy_empty_like()
            moved.compose(dag, [dag.qubits[self.property_set["layout"][qubit]] for qubit in dag.qubits])
            self.property_set["original_qubit_indices"] = positions(dag)
            return moved

    result = judged(PassManager([passes.SetLayout([2, 0, 3, 1]), passes.Decompose(), Mover()]), scrambled())
    assert is_step_by_step(comparisons, result)


def test_the_circuit_that_run_returns_is_the_one_that_counts():
    class Tampering(PassManager):
        def run(self, *arguments, **options):
            returned = super().run(*arguments, **options)
            returned.x(0)
            return returned

    assert not judged(Tampering([passes.Decompose()]), scrambled())


def test_a_transpiled_input_is_taken_on_the_qubits_of_the_device():
    transpiled = preset(0).run(scrambled())
    layout, name = transpiled.layout, transpiled.name
    assert check_passes(PassManager([passes.Optimize1qGatesDecomposition(BASIS)]), transpiled)
    assert (transpiled.layout, transpiled.name) == (layout, name)


def test_a_rounding_pass_is_named_with_its_distance_and_the_tolerance_allows_for_it():
    manager = PassManager([passes.Decompose("swap"), shifting("Rounder", 2e-5), passes.Decompose("h")])
    result = judged(manager, scrambled())
    assert (result.culprit, result.value) == ("Rounder", pytest.approx(1e-5, rel=0.3))
    assert "Rounder (pass 2) rounds it" in str(result)
    assert "Rounder (pass 2) changes it by at most" in str(judged(manager, scrambled(), tolerance=1e-3))


def test_a_change_too_small_for_qiskit_to_notice_is_blamed_on_its_pass():
    manager = PassManager([shifting("Faint", 5e-11), passes.Decompose("swap")])
    assert check_passes(manager, scrambled(), tolerance=5e-12).culprit == "Faint"


def test_a_faint_change_of_a_matrix_or_inside_a_branch_is_blamed_on_its_pass():
    circuit = QuantumCircuit(2, 1)
    circuit.h(0), circuit.measure(0, 0), circuit.unitary(RZGate(0.3).to_matrix(), 1)
    with circuit.if_test((0, 1)):
        circuit.rz(0.3, 1)

    def in_matrix(dag, _):
        dag.substitute_node(dag.named_nodes("unitary")[0], UnitaryGate(RZGate(0.3 + 5e-11).to_matrix()))

    def in_branch(dag, _):
        node = dag.named_nodes("if_else")[0]
        body = node.op.blocks[0].copy_empty_like()
        body.rz(0.3 + 5e-11, 0)
        dag.substitute_node(node, node.op.replace_blocks([body]))

    for change in (in_matrix, in_branch):
        manager = PassManager([named("Faint", change), passes.Decompose("h")])
        assert check_passes(manager, circuit, tolerance=5e-12).culprit == "Faint"


def holding(kind, angle):
    """A rotation inside an instruction of this kind."""
    circuit, body = QuantumCircuit(1, 1), QuantumCircuit(1, name="body")
    body.unitary(RZGate(angle).to_matrix(), 0)
    if kind == "gate":
        circuit.append(body.to_gate(), [0])
    elif kind == "for":
        circuit.for_loop(range(2), None, body, [0], [])
    elif kind == "box":
        circuit.box(body, [0], [])
    else:
        circuit.switch(circuit.clbits[0], [(0, body)], [0], [])
    return circuit


@pytest.mark.parametrize("kind", ["for", "switch", "box", "gate"])
@pytest.mark.parametrize("change", [1, 1e-8])
def test_a_change_inside_any_body_is_blamed_on_its_pass(kind, change):
    def inside(dag, _):
        (node,) = (node for node in dag.op_nodes() if node.name != "z")
        dag.substitute_node(node, holding(kind, 0.3 + change).data[0].operation)

    circuit = holding(kind, 0.3)
    circuit.z(0), circuit.z(0)
    innocent = named("Innocent", lambda dag, _: dag.remove_all_ops_named("z"))
    assert check_passes(PassManager([named("Inside", inside), innocent]), circuit).culprit == "Inside"


@pytest.mark.parametrize(
    ("angles", "culprit"),
    [
        ((8e-4, 8e-4, 3e-4), "Shift0"),
        ((2e-4, 9e-4, 9e-4), "Shift1"),
        ((8e-4, -7e-4, 8e-4), None),
        ((3e-4,) * 3, None),
    ],
)
def test_distances_that_are_small_alone_add_up(angles, culprit):
    manager = PassManager([shifting(f"Shift{at}", angle) for at, angle in enumerate(angles)])
    assert judged(manager, scrambled(), tolerance=5e-4).culprit == culprit


def test_the_pass_that_breaks_the_circuit_is_blamed_before_one_that_rounds_it():
    manager = PassManager(
        [shifting("Rounder", 1e-5), appending("Breaker", XGate(), 1), shifting("Late", 1e-6)]
    )
    result = judged(manager, scrambled())
    assert result.culprit == "Breaker"
    assert all(name in str(result) for name in ("Rounder (pass 1) rounds", "Late (pass 3) rounds"))


def test_of_two_faults_the_first_is_blamed():
    manager = PassManager([appending("First", XGate(), 0), appending("Second", XGate(), 1)])
    assert judged(manager, scrambled()).culprit == "First"


@pytest.mark.parametrize("at", [None, 0, 1, 3])
@pytest.mark.parametrize(
    "fault", [appending("Fault", XGate(), 3), shifting("Fault", 1e-4)], ids=["breaks", "rounds"]
)
def test_passes_that_undo_each_other_are_no_failure_and_hide_none(at, fault):
    chosen = [appending("Do", CXGate(), 0, 1), passes.Decompose("swap"), appending("Undo", CXGate(), 0, 1)]
    if at is not None:
        chosen.insert(at, fault)
    result = judged(PassManager(chosen), scrambled())
    is_never_right_again = (
        at == 1 and result.value > 0.5
    )  # so the first pass that broke it is as much to blame
    assert result.culprit == (None if at is None else "Do" if is_never_right_again else "Fault")
    assert at is not None or "Do (pass 1) changes it by a distance of 1, but that does not last" in str(
        result
    )


def test_passes_that_change_nothing_or_are_taken_back_cost_nothing(comparisons):
    idle = [passes.Depth(), passes.RemoveBarriers(), passes.SetLayout(None)]
    taken_back = [appending("Do", XGate(), 0), named("Undo", lambda dag, _: dag.remove_all_ops_named("x"))]
    assert judged(PassManager([*idle, *taken_back, passes.Decompose("swap"), *idle]), scrambled())
    assert comparisons == [("scrambled", "the circuit after Decompose")]
    assert check_passes(PassManager(), scrambled())


def test_a_pass_that_assumes_zeros_needs_ancillas():
    circuit = QuantumCircuit(QuantumRegister(1, "data"), QuantumRegister(2, "work"))
    circuit.reset([1, 2]), circuit.cx(0, 1), circuit.cx(1, 2), circuit.cx(2, 0)
    manager = preset(1, 5, initial_layout=[4, 0, 2])
    manager.pre_init = PassManager([passes.RemoveResetInZeroState()])
    for ancillas in ((), "work[0]", 0):
        assert check_passes(manager, circuit, ancillas=ancillas).culprit == "RemoveResetInZeroState"
    for ancillas in ("work", [1, 2], circuit.qubits[1:], "all"):
        assert check_passes(manager, circuit, ancillas=ancillas)


def test_a_pass_that_keeps_only_the_outcomes_needs_qubits_left_out():
    circuit = QuantumCircuit(3, 2)
    circuit.h(0), circuit.cx(0, 2), circuit.swap(0, 1), circuit.measure([0, 1], [0, 1])
    manager = PassManager([passes.OptimizeSwapBeforeMeasure()])
    assert check_passes(manager, circuit).culprit == "OptimizeSwapBeforeMeasure"
    assert check_passes(manager, circuit, qubits=[])
    assert check_passes(manager, circuit, qubits="q[2]")
    assert not check_passes(manager + PassManager([shifting_outcome()]), circuit, qubits=[])


def shifting_outcome():
    return named("Flip", lambda dag, _: dag.apply_operation_front(XGate(), [dag.qubits[1]]))


@pytest.mark.parametrize("is_laid_out", [False, True])
@pytest.mark.parametrize("is_clean", [False, True])
def test_a_qubit_that_a_pass_adds_starts_at_zero(is_laid_out, is_clean):
    def borrow(dag, _):
        dag.add_qreg(work := QuantumRegister(1, "work"))
        for _ in range(1 + is_clean):
            dag.apply_operation_back(CXGate(), [dag.qubits[0], work[0]])
        dag.apply_operation_back(CXGate(), [work[0], dag.qubits[1]])

    manager = preset(0) if is_laid_out else generate_preset_pass_manager(0)
    manager.post_scheduling = PassManager([named("Borrower", borrow)])
    assert check_passes(manager, scrambled()).culprit == (None if is_clean else "Borrower")


def with_parameters():
    angles, spare = ParameterVector("w", 2), Parameter("spare")
    circuit = scrambled()
    circuit.rz(spare, 0), circuit.ry(angles[0], 1), circuit.rzz(2 * angles[1], 0, 3)
    circuit.p(gone := Parameter("gone"), 2), circuit.p(-gone, 2)
    return circuit


def without_gone():
    return named("Cancel", lambda dag, _: dag.remove_all_ops_named("p"))


@pytest.mark.parametrize("param", ["random", [1, 2, 3, 4], {"w": [0.3, 0.4], "spare": 1, "gone": 2}])
def test_parameters_are_bound_alike_in_each_step_although_a_pass_removes_one(param):
    manager = preset(2)
    manager.pre_init = PassManager([without_gone()])
    result = check_passes(manager, with_parameters(), param=param)
    assert (result.holds, result.is_proof) == (True, param != "random")
    manager.post_routing = PassManager([named("Drop", lambda dag, _: dag.remove_all_ops_named("rzz"))])
    result = check_passes(manager, with_parameters(), param=param)
    assert (result.culprit, result.param is None) == ("Drop", param != "random")


def test_a_bound_at_one_set_of_random_values_does_not_cover_the_others():
    circuit = QuantumCircuit(1)
    circuit.rz(angle := Parameter("t"), 0)
    manager = PassManager([shifting("Scale", angle * 1e-3)])
    result = check_passes(manager, circuit, param="random")
    assert (result.culprit, result.interval[1]) == ("Scale", 1)
    assert result.interval[0] <= abs(result.param["t"]) * 1e-3 / 2


@pytest.mark.parametrize("angle", [0, 0.1])
def test_an_instruction_with_no_meaning_may_come_and_go(angle):
    def lower(dag, _):
        dag.substitute_node(dag.named_nodes("marker")[0], RZGate(angle))

    manager = PassManager([appending("Mark", Gate("marker", 1, []), 0), named("Lower", lower)])
    assert judged(manager, scrambled()).holds == (not angle)


def rewritten():
    """A Trotter circuit that is resynthesised as a whole, and then routed."""
    rng = random.Random(5)
    terms = [("".join(rng.choices("IXYZ", k=14)), rng.uniform(0.1, 1)) for _ in range(30)]
    circuit = QuantumCircuit(14)
    for group in SparsePauliOp.from_list(terms).group_commuting():
        circuit.append(PauliEvolutionGate(group, 1), range(14))
    config = passes.HLSConfig(PauliEvolution=[("rustiq", {})])
    return preset(2, 16, coupling_map=CouplingMap.from_grid(4, 4), hls_config=config), circuit


def test_resynthesis_and_then_routing_is_proved_step_by_step(comparisons):
    manager, circuit = rewritten()
    result = check_passes(manager, circuit, tolerance=1e-7)
    assert result
    assert len(comparisons) <= int(result.notes[0].split()[0])
    assert {"rotations", "miter"} <= set(result.method.split(", "))


def test_a_fault_in_a_wide_circuit_is_found_and_equivalent_agrees():
    ansatz = efficient_su2(30, entanglement="circular", reps=1)
    circuit = ansatz.assign_parameters([0.1 * at for at in range(1, ansatz.num_parameters + 1)])
    manager = preset(1, coupling_map=CouplingMap.from_grid(6, 6))
    manager.post_routing = PassManager(
        [named("Drop", lambda dag, _: dag.remove_op_node(dag.named_nodes("cx")[9]))]
    )
    assert check_passes(manager, circuit).culprit == "Drop"
    assert not equivalent(manager.run(circuit), circuit)


def test_a_pass_that_cannot_be_checked_is_named_and_a_fault_beside_it_is_no_verdict():
    circuit = QuantumCircuit(2)
    circuit.h(0), circuit.cx(0, 1)
    chosen = [appending("Flip", XGate(), 0), appending("Hard", RZGate(0.3), 1)]
    assert check_passes(PassManager(chosen[:1]), circuit, method="stabilizer").culprit == "Flip"
    with pytest.raises(LimitError, match=r"because of Hard \(pass 2\)") as refusal:
        check_passes(PassManager(chosen), circuit, method="stabilizer")
    assert refusal.value.interval == (0, 1)
    assert "Flip (pass 1) changes it by a distance" in str(refusal.value)


@pytest.mark.parametrize(
    ("manager", "circuit", "options", "message"),
    [
        (passes.Decompose(), scrambled(), {}, r"not a Decompose; a single pass goes in PassManager"),
        (PassManager(), [scrambled()], {}, "one Qiskit circuit, not a list"),
        (PassManager(), "qubit q;", {}, "one Qiskit circuit, not a str"),
        (preset(1), scrambled(), {"tolerance": 2}, "between 0 and 1"),
        (preset(1), scrambled(), {"method": "mitre"}, "did you mean 'miter'"),
        (preset(1), scrambled(), {"ancillas": "r"}, "no qubit 'r'"),
        (preset(1), scrambled(), {"param": {"t": 1}}, "no parameter 't'"),
        (preset(1), scrambled(), {"limit": {"qubits": 2}}, "qubits limit"),
        (PassManager([without_gone()]), with_parameters(), {"param": [1]}, "one value for each"),
        (PassManager([passes.SetLayout([5, 6, 7, 8])]), scrambled(), {}, "after pass 1, SetLayout"),
        (
            PassManager([passes.RemoveFinalMeasurements(), passes.Decompose()]),
            scrambled().measure_all(inplace=False),
            {},
            "after pass 1, RemoveFinalMeasurements, the circuit no longer has the bits",
        ),
    ],
)
def test_what_cannot_be_checked_is_refused(manager, circuit, options, message):
    with pytest.raises(BridgeError, match=message):
        check_passes(manager, circuit, **options)


def test_an_error_of_a_pass_is_its_own():
    with pytest.raises(TranspilerError, match="No 'layout'"):
        check_passes(PassManager([passes.ApplyLayout()]), scrambled())


def borrowing():
    circuit = QuantumCircuit(6)
    circuit.mcx([0, 1, 2], 3)
    return generate_preset_pass_manager(1, basis_gates=BASIS), circuit


def swapping():
    circuit = QuantumCircuit(2, 2)
    circuit.x(0), circuit.swap(0, 1), circuit.measure([0, 1], [0, 1])
    return PassManager([passes.OptimizeSwapBeforeMeasure()]), circuit


def rounding():
    return PassManager([shifting("Rounder", 2e-5), shifting("Rounder", 3e-5)]), scrambled()


@pytest.mark.parametrize(
    ("make", "cure"),
    [(borrowing, {"ancillas": "all"}), (swapping, {"qubits": []}), (rounding, {"tolerance": 3e-5})],
)
def test_a_failure_names_the_option_under_which_the_passes_are_right(make, cure):
    manager, circuit = make()
    ((name, value),) = cure.items()
    assert check_passes(manager, circuit).notes[-1].endswith(f"{name}={value!r}")
    assert check_passes(manager, circuit, **cure)


def test_no_option_is_named_that_excuses_only_the_first_fault():
    manager, circuit = borrowing()
    manager.post_optimization = PassManager([appending("Flip", XGate(), 0)])
    assert "ancillas=" not in str(check_passes(manager, circuit))


@pytest.mark.parametrize("is_in_a_case", [False, True])
@pytest.mark.parametrize("is_an_evolution", [False, True])
def test_a_change_in_place_of_what_a_gate_shares_with_the_input_is_found(is_in_a_case, is_an_evolution):
    class Own(Gate):
        def __init__(self):
            super().__init__("own", 1, [])
            self.numbers = np.ones(2, complex)

        def __array__(self, dtype=None, copy=None):
            return np.diag(self.numbers)

    gate = PauliEvolutionGate(SparsePauliOp("X"), 0.4) if is_an_evolution else Own()
    body, circuit = QuantumCircuit(1), QuantumCircuit(1, 1)
    body.append(gate, [0])
    circuit.z(0), circuit.z(0)
    circuit.switch(circuit.clbits[0], [(CASE_DEFAULT, body)], [0], []) if is_in_a_case else circuit.append(
        gate, [0]
    )

    def negate(dag, _):
        found = dag.op_nodes()[-1].op
        found = found.blocks[0].data[0].operation if is_in_a_case else found
        (found.operator.coeffs if is_an_evolution else found.numbers)[0] *= -1

    innocent = named("Innocent", lambda dag, _: dag.remove_all_ops_named("z"))
    assert check_passes(PassManager([named("Negate", negate), innocent]), circuit).culprit == "Negate"


class Diagonal(Gate):
    def __init__(self, name="own"):
        super().__init__(name, 1, [])
        self.numbers = np.ones(2, complex)

    def __array__(self, dtype=None, copy=None):
        return np.diag(self.numbers)


def negating():
    return PassManager([named("Negate", lambda dag, _: dag.op_nodes()[0].op.numbers.put(0, -1))])


def alone(gate):
    circuit = QuantumCircuit(1)
    circuit.append(gate, [0])
    return circuit


@pytest.mark.parametrize("name", ["own", "unitary"])
@pytest.mark.parametrize("extra", [None, threading.Lock(), np, (each for each in "")])
def test_a_change_in_place_is_found_whatever_the_gate_is_called_or_holds(name, extra):
    gate = Diagonal(name)
    gate.extra = extra
    assert check_passes(PassManager([named("Idle", lambda *_: None)]), alone(gate))
    assert check_passes(negating(), alone(gate)).culprit == "Negate"


@pytest.mark.parametrize("is_in_the_class", [False, True])
def test_a_change_of_what_cannot_be_copied_is_refused(is_in_the_class):
    class Unreadable:
        def __reduce__(self):
            return int, ("no number",)

    gate = type("Own", (Diagonal,), {})()
    if is_in_the_class:
        type(gate).numbers = vars(gate).pop("numbers")
    else:
        gate.extra = Unreadable()
    circuit = alone(gate)
    circuit.rz(Parameter("t"), 0)
    assert check_passes(PassManager([named("Idle", lambda *_: None)]), circuit)
    with pytest.raises(BridgeError, match="could not be kept as it was"):
        check_passes(negating(), circuit)


@pytest.mark.parametrize("where", ["alone", "loop", "gate", "annotated"])
def test_watching_the_passes_hides_no_change_of_an_angle(where):
    class Lazy(Gate):
        def _define(self):
            self.definition = alone(RZGate(self.params[0]))

    circuit = inner = alone(gate := Lazy("lazy", 1, [1.0]))
    if where == "loop":
        circuit = QuantumCircuit(1)
        circuit.for_loop(range(1), None, inner, [0], [])
    elif where != "alone":
        circuit = alone(inner.to_gate() if where == "gate" else gate.inverse(annotated=True))

    def turn(dag, _):
        found = dag.op_nodes()[0].op
        if where in ("loop", "gate"):
            found = (found.blocks[0] if where == "loop" else found.definition).data[0].operation
        getattr(found, "base_op", found).params[0] = 2.0

    result = check_passes(PassManager([named("Idle", lambda *_: None), named("Turn", turn)]), circuit)
    assert result.culprit == "Turn"
    assert result.interval[0] <= np.sin(0.5) + 1e-9 <= result.interval[1] + 2e-9

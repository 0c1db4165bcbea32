"""Qiskit's unitary operations, judged by its Operator with the global phase."""

import math
import warnings

import numpy as np
import pytest
from qiskit import qasm2
from qiskit.circuit import (
    AnnotatedOperation,
    ControlledGate,
    ControlModifier,
    Gate,
    InverseModifier,
    Operation,
    Parameter,
    ParameterVector,
    PowerModifier,
    QuantumCircuit,
    Reset,
)
from qiskit.circuit import library as lib
from qiskit.quantum_info import (
    Operator,
    SparseObservable,
    SparsePauliOp,
    Statevector,
    random_clifford,
    random_statevector,
    random_unitary,
)
from qiskit.synthesis import QDrift
from scipy.linalg import expm

from qpmc_bridge import limits
from qpmc_bridge.circuit import gates
from qpmc_bridge.errors import BridgeError, LimitError
from qpmc_bridge.frontends.qiskit import convert
from tests import oracle
from tests.random_qiskit import STANDARD, standard_gate, unitary_circuit

pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")  # from the judge


def holding(operation):
    """The operation on shuffled qubits."""
    circuit = QuantumCircuit(max(operation.num_qubits, 1))
    circuit.append(operation, np.random.default_rng(3).permutation(operation.num_qubits).tolist())
    return circuit


def exponential(gate):
    parts = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    sums = (SparsePauliOp.from_sparse_observable(p) if isinstance(p, SparseObservable) else p for p in parts)
    return lib.UnitaryGate(expm(-1j * float(gate.time) * sum(part.to_matrix() for part in sums)))


def assert_same_operator(circuit, reference=None, parameters=None):
    reference = (circuit if reference is None else reference).copy()
    for at, instruction in enumerate(reference.data):
        if isinstance(
            gate := instruction.operation, lib.PauliEvolutionGate
        ):  # Qiskit 2.0 would approximate it
            reference.data[at] = instruction.replace(operation=exponential(gate))
    expected = Operator(reference).data
    np.testing.assert_allclose(oracle.operator(convert(circuit, parameters or {})), expected, atol=1e-10)


def first_bit_leftmost(circuit):
    return {key[::-1]: p for key, p in oracle.outcomes(convert(circuit, {}), measure_all=True).items()}


def defined(name, body):
    gate = Gate(name, body.num_qubits, [])
    gate.definition = body
    return gate


def phased_pair():
    body = QuantumCircuit(2, global_phase=0.4)
    body.h(0)
    body.cry(0.9, 0, 1)
    return body.to_gate()


@pytest.mark.parametrize("name", [name for name in (*gates.TABLE, *gates.CONTROLLED) if name in STANDARD])
def test_table_gates_become_one_node_of_the_table(name):
    circuit = holding(standard_gate(name, np.random.default_rng(0)))
    (node,) = convert(circuit, {}).nodes
    assert (node.gate.name, len(node.controls)) == gates.CONTROLLED.get(name, (name, 0))
    assert_same_operator(circuit)


@pytest.mark.parametrize("name", STANDARD)
def test_standard_gates_keep_their_operator_also_under_an_open_control(name):
    gate = standard_gate(name, np.random.default_rng(1))
    assert_same_operator(holding(gate))
    assert_same_operator(holding(gate.control(1, ctrl_state=0, annotated=False)))
    assert_same_operator(holding(AnnotatedOperation(gate, ControlModifier(1, 0))))


def deprecated(kind, *arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return kind(*arguments, **options)


LIBRARY = {
    "c3x": lambda: lib.C3XGate(),
    "c4x": lambda: lib.C4XGate(ctrl_state=5),
    "open cu": lambda: lib.CUGate(1, 2, 3, 4, ctrl_state=0),
    "cu controlled twice": lambda: lib.CUGate(1, 2, 3, 4).control(2, ctrl_state=1, annotated=False),
    "mcx": lambda: lib.MCXGate(5, ctrl_state=11),
    "mcx gray": lambda: deprecated(lib.MCXGrayCode, 5),
    "mcx recursive": lambda: deprecated(lib.MCXRecursive, 5),
    "mcx clean chain": lambda: deprecated(lib.MCXVChain, 3, ctrl_state=2),
    "mcx dirty chain": lambda: deprecated(lib.MCXVChain, 4, dirty_ancillas=True, relative_phase=True),
    "mcphase": lambda: lib.MCPhaseGate(0.3, 3, ctrl_state=1),
    "mcmt": lambda: lib.MCMTGate(lib.RYGate(0.3), 2, 2, ctrl_state=1),
    "unitary": lambda: lib.UnitaryGate(random_unitary(8, seed=1)),
    "controlled unitary": lambda: lib.UnitaryGate(random_unitary(4, seed=1)).control(1, annotated=False),
    "controlled circuit": lambda: phased_pair().control(2, ctrl_state=2, annotated=False),
    "clifford": lambda: random_clifford(3, seed=1),
    "permutation": lambda: lib.PermutationGate([2, 4, 3, 0, 1]),
    "linear": lambda: lib.LinearFunction([[1, 1, 0], [0, 1, 1], [0, 0, 1]]),
    "qft": lambda: lib.QFTGate(4),
    "inverse qft": lambda: lib.QFTGate(3).inverse(),
    "diagonal": lambda: lib.DiagonalGate(np.exp(1j * np.arange(8) ** 2).tolist()),
    "multiplexer": lambda: lib.UCGate([random_unitary(2, seed=n).data for n in range(4)]),
    "ucry": lambda: lib.UCRYGate([0.1, 0.2, 0.5, 2]),
    "isometry": lambda: lib.Isometry(random_unitary(8, seed=2).data[:, :2], 0, 0),
    "hamiltonian": lambda: lib.HamiltonianGate(SparsePauliOp(["XY", "ZI"]).to_matrix(), 0.4),
    "pauli": lambda: lib.PauliGate("XYZ"),
    "rv": lambda: lib.RVGate(1, 2, 3),
    "ms": lambda: lib.MSGate(3, 0.3),
    "preparation": lambda: lib.StatePreparation(random_statevector(8, seed=1)),
    "preparation undone": lambda: lib.StatePreparation("r-1").inverse(),
    "adder": lambda: lib.HalfAdderGate(2),
    "multiplier": lambda: lib.MultiplierGate(1),
    "comparator": lambda: lib.IntegerComparatorGate(3, 5),
    "or": lambda: lib.OrGate(3),
    "phase oracle": lambda: lib.PhaseOracleGate("a & ~b | c"),
    "uniform": lambda: lib.data_preparation.UniformSuperpositionGate(5),
    "graph": lambda: lib.GraphStateGate([[0, 1], [1, 0]]),
}


@pytest.mark.parametrize("name", LIBRARY)
def test_library_gates_keep_their_operator(name):
    assert_same_operator(holding(LIBRARY[name]()))


@pytest.mark.parametrize("seed", range(30))
def test_random_circuits_keep_their_operator(seed):
    assert_same_operator(unitary_circuit(seed, 1 + seed % 4))


@pytest.mark.parametrize(
    "modifiers",
    [
        [InverseModifier()],
        [PowerModifier(0)],
        [PowerModifier(-3)],
        [PowerModifier(1001)],
        [PowerModifier(2), PowerModifier(0.5)],
        [ControlModifier(1, 0), PowerModifier(0.3), InverseModifier(), ControlModifier(2, 1)],
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "base", [phased_pair(), lib.ZGate(), random_clifford(2, seed=2)], ids=["pair", "z", "cl"]
)
def test_modifiers_apply_in_order(base, modifiers):
    assert_same_operator(holding(AnnotatedOperation(base, modifiers)))


@pytest.mark.parametrize(
    "hamiltonian",
    [
        SparsePauliOp(["XI", "ZZ", "II"], [0.3, 0.8, 0.5]),
        SparsePauliOp(["XX", "ZZ", "YY", "II"], [0.3, 0.8, 1e-8, 0.5]),
        SparsePauliOp(["II"], [0.0]),
        SparsePauliOp(["YIX", "ZII"]),
        [SparsePauliOp("XY"), SparsePauliOp("ZY")],
        SparseObservable.from_list([("0+", 0.4), ("+0", 0.9)]),
        SparseObservable.from_list([("1XX", 0.4), ("0ZZ", 0.9), ("ZYY", 0.2)]),
        SparseObservable.from_list([("rl", 0.4), ("YI", 0.9)]),
    ],
)
def test_pauli_evolution_is_the_exact_exponential_whatever_its_synthesis(hamiltonian):
    assert_same_operator(holding(lib.PauliEvolutionGate(hamiltonian, 0.7, synthesis=QDrift(seed=1))))


def test_wide_evolution_needs_commuting_terms_or_a_decomposition():
    def chain(last):
        terms = [("ZZ", [at, at + 1], 1) for at in range(29)] + [(last * 30, range(30), 1), (last, [0], 0)]
        return SparsePauliOp.from_sparse_list(terms, 30)

    nodes = convert(holding(lib.PauliEvolutionGate(chain("X"))), {}).nodes
    assert max(len(node.targets) for node in nodes) == 2
    circuit = holding(lib.PauliEvolutionGate(chain("X") + SparsePauliOp("I" * 29 + "X")))
    with pytest.raises(LimitError, match=r"instruction 0.*30 qubits.*decompose\(\)"):
        convert(circuit, {})
    assert len(convert(circuit.decompose(), {}).nodes) > 30


def test_weighted_sum_adds_the_weights_of_the_set_qubits():
    circuit = QuantumCircuit(7)
    circuit.h(range(3))
    circuit.append(lib.WeightedSumGate(3, [3, 5, 7]), range(7))
    sums = {f"{3 * (n & 1) + 5 * (n >> 1 & 1) + 7 * (n >> 2):04b}{n:03b}": 1 / 8 for n in range(8)}
    assert oracle.outcomes(convert(circuit, {}), measure_all=True) == pytest.approx(sums)


@pytest.mark.parametrize(
    "state", ["r1", 2, random_statevector(4, seed=1), [math.sqrt(1 - 1e-12), 0, 0, 1e-6]]
)
def test_initialize_forgets_what_was_there(state):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.initialize(state, [0, 1])
    ((_, rho),) = oracle.Run(convert(circuit, {})).final
    vector = {str: Statevector.from_label, int: lambda n: Statevector.from_int(n, 4)}.get(
        type(state), Statevector
    )
    np.testing.assert_allclose(rho, vector(state).to_operator().data, atol=1e-10)


def test_a_base_gate_keeps_its_own_open_control():
    gate = ControlledGate("nested", 3, [], base_gate=lib.CXGate(ctrl_state=0))
    assert_same_operator(holding(gate), holding(lib.CCXGate(ctrl_state=1)))


def test_wide_gates_stay_small():
    (node,) = convert(holding(lib.MCXGate(40, ctrl_state=1)), {}).nodes
    assert (node.gate.name, [value for _, value in node.controls]) == ("x", [1] + [0] * 39)
    assert len(node.place.operation) < 60
    for gate in (lib.QFTGate(40), lib.PermutationGate([*range(1, 40), 0]), lib.PauliGate("X" * 40)):
        for form in (gate, gate.control(2, annotated=True).power(-2)):
            assert max(len(node.targets) for node in convert(holding(form), {}).nodes) <= 2


class Shift(Operation):
    """An operation that is no Instruction."""

    name, num_qubits, num_clbits = "shift", 2, 0

    def to_matrix(self):
        return np.roll(np.eye(4), 1, 0)


class Turn(Gate):
    def __init__(self, theta):
        super().__init__("turn", 1, [theta])

    def __array__(self, dtype=None, copy=None):
        return np.diag([1, np.exp(1j * float(self.params[0]))])


def test_a_users_class_is_read_by_its_matrix():
    assert_same_operator(holding(Shift()), holding(lib.UnitaryGate(Shift().to_matrix())))
    circuit = holding(Turn(2 * Parameter("t")))
    assert_same_operator(circuit, holding(lib.PhaseGate(0.6)), {"t": 0.3})
    assert circuit.data[0].operation.is_parameterized()


@pytest.mark.parametrize("names", [("measure", "barrier"), ("kraus", "save_state")])
def test_a_gate_is_never_known_by_its_name(names):
    circuit = QuantumCircuit(2)
    for qubit, (name, gate) in enumerate(zip(names, (lib.XGate(), lib.ZGate()), strict=True)):
        circuit.append(defined(name, holding(gate)), [qubit])
    assert first_bit_leftmost(circuit) == pytest.approx({"10": 1})


def parameterised():
    theta, vector = Parameter("θ"), ParameterVector("v", 2)
    inner = QuantumCircuit(1, global_phase=theta / 3)
    inner.rx(theta, 0)
    circuit = QuantumCircuit(2, global_phase=vector[1])
    circuit.ry(2 * vector[0] + theta.sin(), 0)
    circuit.append(inner.to_gate(), [1])
    circuit.append(inner.to_gate().control(annotated=False), [0, 1])
    circuit.append(inner.to_gate().control(annotated=True), [1, 0])
    circuit.cu(theta, 1, 2, vector[1], 0, 1, ctrl_state=0)
    circuit.append(lib.PauliEvolutionGate(SparsePauliOp(["XI", "ZZ"]), theta), [0, 1])
    circuit.append(lib.HamiltonianGate(np.diag([1, 2]), vector[0]), [0])
    return circuit


@pytest.mark.parametrize("vector", [{"v[0]": 1, "v[1]": "pi/4"}, {"v": [1, math.pi / 4]}, {"v": "1, pi/4"}])
def test_parameters_are_bound_by_name(vector):
    circuit = parameterised()
    bound = circuit.assign_parameters({"θ": 0.3, "v[0]": 1, "v[1]": math.pi / 4})
    assert_same_operator(circuit, bound, {"θ": 0.3, **vector})
    assert_same_operator(bound)


def test_a_controlled_gate_follows_a_substituted_parameter():
    circuit = parameterised()
    theta = circuit.get_parameter("θ")
    doubled = circuit.assign_parameters({theta: 2 * theta})
    bound = circuit.assign_parameters({"θ": 0.6, "v[0]": 1, "v[1]": 2})
    assert_same_operator(doubled, bound, {"θ": 0.3, "v": [1, 2]})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"v": [1, 2]}, r"instruction 0 \(ry q\[0\]\): parameter 'θ' has no value; bind it with --param θ="),
        ({"v": [1]}, "needs 2 values, not 1"),
        ({"v[2]": 1}, "no parameter 'v\\[2\\]'; did you mean"),
        ({"θ": "many"}, "must be a finite real number"),
    ],
)
def test_bad_bindings_are_refused(given, message):
    with pytest.raises(BridgeError, match=message):
        convert(parameterised(), given)


@pytest.mark.parametrize("function", [lambda t: 1 / t, lambda t: (t - 1) ** 0.5, lambda t: t.log()])
def test_an_angle_must_come_out_real_and_finite(function):
    with pytest.raises(BridgeError, match=r"instruction 0.*angle"):
        convert(holding(lib.RXGate(function(Parameter("t")))), {"t": 0})


class Broken(Gate):
    def _define(self):
        raise ValueError("no parts")


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (Gate("oracle", 1, []), r"\(oracle q\[0\]\): 'oracle' has neither a definition nor a matrix"),
        (lib.UnitaryGate([[1, 1], [0, 1]], check_input=False), "is not unitary"),
        (lib.RXGate(math.nan), "must be finite"),
        (lib.XXPlusYYGate(math.nan), "is not unitary"),
        (AnnotatedOperation(Reset(), InverseModifier()), "'reset' is not unitary"),
        (Broken("broken", 1, []), "ValueError: no parts"),
    ],
)
def test_what_has_no_meaning_is_refused_with_its_place(operation, message):
    with pytest.raises(BridgeError, match=f"<circuit>: instruction 0.*{message}"):
        convert(holding(operation), {})


class Doubling(Gate):
    def __init__(self, level):
        super().__init__("doubling", 1, [])
        self.level = level

    def _define(self):
        self.definition = QuantumCircuit(1)
        for _ in range(2 * bool(self.level)):
            self.definition.append(Doubling(self.level - 1), [0])


def shared_doubling():
    gate = lib.XGate()
    for _ in range(40):
        body = QuantumCircuit(1)
        body.append(gate, [0])
        body.append(gate, [0])
        gate = defined("twice", body)
    return holding(gate)


def qasm_doubling():
    calls = "".join(f"gate g{n + 1}(t) a {{ g{n}(2*t) a; g{n}(2*t+1) a; }}" for n in range(40))
    return qasm2.loads(f"gate g0(t) a {{ U(t,0,0) a; }} {calls} qreg q[1]; g40(1) q[0];")


@pytest.mark.parametrize(
    "build",
    [shared_doubling, qasm_doubling, lambda: holding(Doubling(40)), lambda: holding(lib.QFTGate(5000))],
)
def test_huge_expansions_are_refused_before_they_are_made(build):
    with limits.applied(), pytest.raises(LimitError, match=r"instruction 0.*operations limit"):
        convert(build(), {})


def test_a_recursive_gate_is_refused():
    gate = Gate("again", 1, [])
    gate.definition = holding(gate)
    with limits.applied(), pytest.raises(LimitError, match="nesting limit"):
        convert(holding(gate), {})


def test_places_are_the_same_for_the_same_circuit():
    def places():
        circuit = QuantumCircuit(3, 1)
        circuit.barrier()
        circuit.cx(0, 1)
        circuit.append(phased_pair().inverse(), [2, 0])
        circuit.rz(Parameter("t"), 1)
        circuit.measure(1, 0)
        with circuit.if_test((circuit.cregs[0], 1)):
            circuit.x(2)
        return list(
            dict.fromkeys(str(node.place) for node in convert(circuit.assign_parameters([0.5]), {}).walk())
        )

    assert places() == [
        "<circuit>: instruction 1 (cx q[0], q[1])",
        "<circuit>: instruction 2 (circuit_dg q[2], q[0])",
        "<circuit>: instruction 3 (rz(0.5) q[1])",
        "<circuit>: instruction 4 (measure q[1] -> c[0])",
        "<circuit>: instruction 5 (if_else c == 1)",
        "<circuit>: instruction 5 (x q[2])",
    ]

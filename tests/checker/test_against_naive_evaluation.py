import numpy as np
import pytest

import qpmc_bridge
from qpmc_bridge import check
from qpmc_bridge.checker.methods.dense import method, tensor
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble
from qpmc_bridge.circuit import labels
from tests import oracle
from tests.naive_chain import Chain
from tests.random_programs import random_program
from tests.support import assert_same_distribution, random_unitary

# Random formulas include comparisons such as s >= 0.
pytestmark = pytest.mark.filterwarnings("ignore:.* is (always|never) true:qpmc_bridge.BridgeWarning")

pytestmark = pytest.mark.filterwarnings("ignore:.*(true before any step|always true|never true)")


@pytest.mark.parametrize("seed", range(60))
def test_nested_verdicts_on_random_chains(seed):
    chain = Chain(seed)
    for depth in (1, 2, 3):
        formula, satisfying = chain.state_formula(depth)
        assert check(chain.text, formula).holds == ((0, 0) in satisfying), formula


@pytest.mark.parametrize("seed", range(100, 160))
def test_values_and_counterexamples_on_random_chains(seed):
    chain = Chain(seed)
    path, effects, maps = chain.path_formula(seed % 2)
    effect, state = effects[0, 0], random_unitary(chain.rng, chain.size)[0]
    assert check(chain.text, f"P=? [{path}]", input=state).value == pytest.approx(
        np.vdot(state, effect @ state), abs=1e-9
    )
    if maps:
        np.testing.assert_allclose(check(chain.text, f"Q=? [{path}]").value, maps[0, 0], atol=1e-9)
    for formula, worst in zip(("Q>=1", "Q<=0"), np.linalg.eigvalsh(effect)[[0, -1]], strict=True):
        if found := check(chain.text, f"{formula} [{path}]").counterexample:
            assert found.probability == pytest.approx(worst, abs=1e-9)
            assert check(chain.text, f"P=? [{path}]", input=found.input).value == pytest.approx(
                found.probability, abs=1e-11
            )
            assert 0 < found.run.probability <= (1 - worst if formula == "Q>=1" else worst) + 1e-8
        else:
            assert worst == pytest.approx(float(formula == "Q>=1"), abs=1e-9)


@pytest.fixture(params=["as tuned", "large-scale code on small states"])
def _thresholds(request, monkeypatch):
    if request.param != "as tuned":
        monkeypatch.setattr(tensor, "_SMALL", 1)
        monkeypatch.setattr(tensor, "_BLOCK", 3)
        monkeypatch.setattr(tensor, "_LONG_RUN", 2)
        monkeypatch.setattr(method, "_CHEAP_FORWARD", 0)
        monkeypatch.setattr(Ensemble, "prefers_matrices", lambda *_: False)


@pytest.mark.usefixtures("_thresholds")
@pytest.mark.parametrize("seed", range(24))
def test_random_programs_agree_with_dense_density_matrices(seed):
    circuit = random_program(seed)
    label = "".join(np.random.default_rng(seed).choice(list("0001+r"), len(circuit.qubits)))
    rho = np.outer(labels.vector(label), labels.vector(label).conj())
    expected = oracle.outcomes(circuit, measure_all=seed % 2, rho=rho, patience=8)
    assert_same_distribution(qpmc_bridge.outcomes(circuit, input=label, measure_all=seed % 2), expected)
    final = sum(
        (r for values, r in oracle.Run(circuit, rho, patience=8).final if values[circuit.variables[0]]),
        0 * rho,
    )
    np.testing.assert_allclose(
        check(circuit, "qeval(Q=? [F done & c[0]])", input=label).value, final, atol=1e-9
    )


@pytest.mark.usefixtures("_thresholds")
@pytest.mark.parametrize("seed", range(120, 132))
def test_the_worst_input_of_a_random_program_is_the_worst(seed):
    circuit = random_program(seed)
    free = [0, len(circuit.qubits) - 1] if seed % 2 else [1, 2]
    basis = np.eye(2 ** len(circuit.qubits), dtype=complex)
    shift = [q if circuit.order == "little" else len(circuit.qubits) - 1 - q for q in free]
    kets = [basis[(n & 1) << shift[0] | (n >> 1) << shift[1]] for n in range(4)]

    def probability(ket):
        finals = oracle.Run(circuit, np.outer(ket, ket.conj()), patience=8).final
        return sum(rho.trace().real for values, rho in finals if values[circuit.variables[1]])

    effect = np.diag([probability(ket) + 0j for ket in kets])
    for a, b in zip(*np.triu_indices(4, 1), strict=True):
        real, imaginary = (probability(kets[a] + z * kets[b]) - effect[a, a] - effect[b, b] for z in (1, 1j))
        effect[b, a] = (real + 1j * imaginary) / 2
    for formula, worst in zip(("Q>=1", "Q<=0"), np.linalg.eigvalsh(effect)[[0, -1]], strict=True):
        assert check(circuit, f"{formula} [F done & c[1]]", for_all=free).value == pytest.approx(
            worst, abs=1e-9
        )

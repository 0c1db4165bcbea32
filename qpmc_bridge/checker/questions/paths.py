"""The numbers behind a path formula: its probability, effect, image and superoperator."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend import qctl
from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.checker.chain import goal
from qpmc_bridge.checker.chain.goal import Goal
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.program import Program
from qpmc_bridge.checker.chain.states import State, States
from qpmc_bridge.checker.methods.dense import backward, forward
from qpmc_bridge.checker.methods.dense.backward import Effect
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble
from qpmc_bridge.checker.methods.dense.preparation import prepared
from qpmc_bridge.checker.questions import outcomes
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import BridgeError, LimitError, Place, located

_CHEAP_FORWARD = 10  # qubits and references together, on which even a density matrix is cheap


def satisfies(relation: str, low: float, high: float, tolerance: float) -> bool:
    """Whether the relation holds throughout, given the extremes of the probability minus the bound."""
    at_least, at_most = low >= -tolerance, high <= tolerance
    return {
        ">=": at_least,
        "<=": at_most,
        "=": at_least and at_most,
        ">": low > tolerance,
        "<": high < -tolerance,
    }[relation]


class Paths:
    def __init__(self, qmc: QMC, tolerance: float) -> None:
        self.qmc = qmc
        self.tolerance = tolerance
        self._nested: dict[qctl.Bound, Callable[[int], Expr]] = {}

    def goal(self, path: qctl.Path) -> Goal:
        bounds = [v for part in qctl.operands(path) for v in part.variables if isinstance(v, qctl.Bound)]
        for bound in bounds:
            if bound not in self._nested:
                self._nested[bound] = self._satisfying_states(bound)
        return replace(goal.of_path(path), inner={bound: self._nested[bound] for bound in bounds})

    def probability(self, path: qctl.Path, ensemble: Ensemble) -> float:
        wanted, flipped = _finite(self.goal(path))
        mass = forward.run(Program(self.qmc, wanted), ensemble, self.tolerance).mass()
        return min(max(1 - mass if flipped else mass, 0.0), 1.0)

    def effect(self, path: qctl.Path, inputs: Inputs, *, on_all_free: bool = False) -> tuple[Inputs, Matrix]:
        """E on the free qubits that can matter, so that the input psi has probability <psi|E|psi>."""
        wanted, flipped = _finite(self.goal(path))
        program = Program(self.qmc, wanted)
        if not on_all_free:
            inputs = inputs.freeing_only(filter(program.liveness(program.start), inputs.free))

        def forwards() -> Matrix:
            parts = forward.run(program, prepared(inputs), self.tolerance).parts()
            limits.reserve(
                64 * 4 ** len(inputs.free), f"a verdict for all states of {len(inputs.free)} qubits"
            )
            return sum(
                (part.density(inputs.references).T for part in parts),
                np.zeros((1 << len(inputs.free),) * 2, complex),
            )

        def backwards() -> Matrix:
            states = States(Program(self.qmc, wanted, "gates"))
            root = states.initial()
            return restricted(
                next(e for s, e in backward.effects(states, [root], self.tolerance) if s == root), inputs
            )

        # Forwards costs 2^(n+f) for each branch and rank. Backwards costs 4^n, however noisy the program is.
        qubits, free = len(self.qmc.qubits), len(inputs.free)
        channels = [
            k for rules in program.rules.values() for rule in rules for m in rule.moves for k in m.channels
        ]
        grows = (
            any(len(kraus) > 1 for kraus in channels)
            or len(program.components) > 2
            or any(map(program.is_loop, program.components))
        )
        first, second = forwards, backwards
        if free and grows and qubits + free > _CHEAP_FORWARD and qubits <= min(2 * free + 2, 12):
            first, second = backwards, forwards
        try:
            matrix = first()
        except LimitError as refusal:
            if not free:
                raise
            try:
                matrix = second()
            except LimitError:
                raise refusal from None
        matrix = matrix[: inputs.dimension, : inputs.dimension]
        return inputs, np.eye(len(matrix)) - matrix if flipped else matrix

    def image(self, path: qctl.Path, ensemble: Ensemble, references: list[int] | None = None) -> Matrix:
        """The unnormalised state, on all qubits and these references, of the runs that satisfy the path."""
        qubits = self.qmc.by_significance() + (references or [])
        limits.reserve(64 << 2 * len(qubits), "this matrix (for a probability, use qprob or P=?)")
        wanted = replace(self.goal(path), keep=frozenset(range(len(self.qmc.qubits))))
        mass = ensemble.mass()
        arrivals = forward.run(Program(self.qmc, wanted), ensemble, self.tolerance)
        if (
            wanted.accept_if_endless
            and mass - arrivals.mass() - sum(arrivals.rejected.values()) > self.tolerance
        ):
            raise BridgeError(
                "runs that satisfy this G never end, so they have no final state; use qprob or a bound"
            )
        total = sum(
            (part.density(qubits) for part in arrivals.parts()), np.zeros((1 << len(qubits),) * 2, complex)
        )
        return total if references else total[: self.qmc.dimension, : self.qmc.dimension]

    def superoperator(self, path: qctl.Path) -> Matrix:
        """As QPMC prints it: the sum of kron(K, conj(K)), which acts on a matrix laid out row by row."""
        count = len(self.qmc.qubits)
        limits.reserve(
            64 << 4 * count, f"the superoperator on {count} qubits (for a probability, use qprob or P=?)"
        )
        inputs = Inputs(self.qmc, [], {"": 1}, self.qmc.by_significance())
        size = inputs.dimension
        choi = self.image(path, prepared(inputs), inputs.references).reshape([1 << count] * 4)
        return choi[:size, :size, :size, :size].transpose(0, 2, 1, 3).reshape(size**2, -1)

    def ending(self, inputs: Inputs) -> outcomes.Ending:
        with located(Place(self.qmc.name)):
            return outcomes.ending(inputs, self.tolerance)

    def threshold(self, bound: qctl.Bound, inputs: Inputs) -> Matrix:
        """The bound as an effect on the free qubits."""
        if not isinstance(bound.threshold, np.ndarray):
            return np.diag([complex(bound.threshold)] * inputs.dimension)
        size = self.qmc.dimension or 1 << len(self.qmc.qubits)
        if len(bound.threshold) != size:
            raise BridgeError(
                f"the bound acts on {len(bound.threshold)} dimensions, but the model has {size}"
            )
        padded = np.pad(bound.threshold, (0, (1 << len(self.qmc.qubits)) - size))
        return restricted(Effect(tuple(self.qmc.by_significance()), padded), inputs)[
            : inputs.dimension, : inputs.dimension
        ]

    def _satisfying_states(self, bound: qctl.Bound) -> Callable[[int], Expr]:
        """A nested bound holds in a classical state if it holds there for every state of all qubits."""
        wanted, flipped = _finite(self.goal(bound.path))
        states = States(Program(self.qmc, wanted, "nothing"))
        observed = {
            at: [v for v in states.variables(at) if v is not wanted.clock] for at in states.program.rules
        }
        explorer = States(Program(self.qmc, Goal(ex.FALSE), "nothing", observed))
        reached = explorer.reachable([explorer.initial()])
        roots = {
            states.at(state.node, explorer.values(state)): None
            for state in reached
            if isinstance(state.node, int)
        }
        everything = Inputs(self.qmc, [], {"": 1}, self.qmc.by_significance())
        verdicts: dict[object, dict[State, bool]] = {}
        for state, effect in backward.effects(states, list(roots), self.tolerance):
            if state in roots:
                inputs = (
                    everything
                    if isinstance(bound.threshold, np.ndarray)
                    else everything.freeing_only(effect.qubits)
                )
                matrix = effect.on(tuple(inputs.free))[: inputs.dimension, : inputs.dimension]
                margins = np.linalg.eigvalsh(
                    (np.eye(len(matrix)) - matrix if flipped else matrix) - self.threshold(bound, inputs)
                )
                verdicts.setdefault(state.node, {})[state] = satisfies(
                    bound.relation, margins[0], margins[-1], self.tolerance
                )

        def at(location: int) -> Expr:
            here = verdicts.get(location, {})
            rarer = 2 * sum(here.values()) <= len(here)
            cases = [
                ex.all_of(*(ex.equal(v, n) for v, n in states.values(state).items() if v is not wanted.clock))
                for state, verdict in here.items()
                if verdict == rarer
            ]
            return ex.any_of(*cases) if rarer else ex.negate(ex.any_of(*cases))

        return at


def _finite(wanted: Goal) -> tuple[Goal, bool]:
    """A goal that counts only runs that stop, and whether it is the opposite one."""
    return (wanted.opposite(), True) if wanted.accept_if_endless else (wanted, False)


def restricted(effect: Effect, inputs: Inputs) -> Matrix:
    """The effect on the free qubits, with the others in their fixed state."""
    if set(effect.qubits) <= set(inputs.free):
        return effect.on(tuple(inputs.free))
    ensemble = prepared(inputs)
    ensemble.activate(effect.qubits)
    others = [qubit for qubit in ensemble.axes if qubit not in (*effect.qubits, *inputs.references)]
    ensemble.arrange([*effect.qubits, *others, *inputs.references])
    size = 1 << len(inputs.free)
    image = effect.matrix @ ensemble.state.reshape(len(effect.matrix), -1)
    return ensemble.state.reshape(-1, size).conj().T @ image.reshape(-1, size)

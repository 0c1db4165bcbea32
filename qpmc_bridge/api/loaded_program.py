"""A circuit or a QPMC model, made ready for questions."""

import os
from dataclasses import replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qpmc_bridge import backend, limits
from qpmc_bridge.api import fault_properties
from qpmc_bridge.api.options import TIMEOUT, Input
from qpmc_bridge.api.translating import load, read_condition, require_choice
from qpmc_bridge.backend import qctl
from qpmc_bridge.backend.qmc import DONE, FAILED, Factor
from qpmc_bridge.checker.chain import selection, size
from qpmc_bridge.checker.chain.inputs import Inputs, Selection
from qpmc_bridge.checker.chain.observable import Term
from qpmc_bridge.checker.questions import conditions, fault_tolerance, formulas, means, shots, triviality
from qpmc_bridge.checker.questions.path_formulas import PathChecker
from qpmc_bridge.checker.requests import Requests
from qpmc_bridge.checker.results.faults import FewestFaults
from qpmc_bridge.checker.results.outcomes import Ending
from qpmc_bridge.checker.results.result import Result
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Circuit, Order
from qpmc_bridge.circuit.gates import TOLERANCE
from qpmc_bridge.errors import BridgeError, LimitError, Place, located, warn
from qpmc_bridge.files import Source
from qpmc_bridge.frontends import formats, observables
from qpmc_bridge.qpmc.reading.entries import Entry


def _is_fraction(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < 1


def _with_comments(result: Result, model: str) -> Result:
    """The comment beside a model's command says what each step of a failing run stands for."""
    example = result.counterexample
    if not (example and example.run):
        return result
    lines = ["", *model.split("\n")]
    steps = tuple(
        step._replace(place=step.place._replace(operation=lines[step.place.line].partition("//")[2].strip()))
        for step in example.run.steps
    )
    return replace(result, counterexample=replace(example, run=example.run._replace(steps=steps)))


class LoadedProgram:
    """Use it under `limits.applied`. The parsers of QPMC's language are imported only if they are needed."""

    def __init__(
        self,
        source: object,
        *,
        input: Input = None,
        for_all: Selection | None = None,
        given: str | None = None,
        bits: Selection | None = None,
        measure_all: bool = False,
        param: Any = None,
        noise: object = None,
        order: Order | None = None,
        tolerance: float = TOLERANCE,
        method: str | None = None,
        engine: str = "builtin",
        qpmc: str | os.PathLike[str] | None = None,
        timeout: float = TIMEOUT,
    ) -> None:
        require_choice("engine", engine, ("builtin", "qpmc"))
        if not _is_fraction(tolerance):
            raise BridgeError(f"the tolerance must lie between 0 and 1, not {tolerance!r}")
        if engine != "qpmc" and (qpmc is not None or timeout != TIMEOUT):
            warn("qpmc and timeout play no part without --engine qpmc, or engine='qpmc' in Python")
        self.tolerance, self.engine = tolerance, engine
        self.requests = Requests(tolerance, method)
        document = source if isinstance(source, Circuit | formats.Document) else formats.open_source(source)
        self.model = None
        self.circuit: Circuit | None = None
        self.is_a_sample = False  # of a program whose parameters were given random values
        with limits.bulk_allocation():
            if isinstance(document, formats.Document) and document.format == "qpmc":
                from qpmc_bridge.qpmc.reading import reader

                self.model = reader.read(document.content, tolerance)
                self.qmc = self.model.qmc
                is_bound = bool(formats.shared_values([document], param))
                if measure_all or is_bound or noise is not None or order not in (None, self.qmc.order):
                    cause = "measure-all, param, noise and order apply to a circuit; give them when you write the model"
                    raise BridgeError(cause, Place(document.name))
            else:
                self.circuit = load(document, param=param, measure_all=measure_all, order=order, noise=noise)
                self.qmc = backend.translate(self.circuit)

        self.is_selected = given is not None
        if given is not None:
            self.qmc = selection.done_only_if(self.qmc, ex.all_of(self.done, self.condition(given, "given")))
        if bits is not None:
            self.qmc = selection.with_results(self.qmc, bits)

        # QCTL leaves all qubits of a model free, but a value still needs one input to start from.
        by_default = self.model is not None and input is None and for_all is None
        self.inputs = Inputs.of(self.qmc, input, "all" if by_default else () if for_all is None else for_all)
        self.one_input = self.inputs.with_free_in({"0" * len(self.inputs.free): 1})
        self._for_values = self.one_input if by_default else self.inputs
        self._command, self._timeout = qpmc, timeout

    @cached_property
    def paths(self) -> PathChecker:
        if self.engine == "qpmc":
            from qpmc_bridge.api.real_qpmc import RealQpmc

            return RealQpmc(self.qmc, self.requests, self.model, self._command, self._timeout)
        return PathChecker(self.qmc, self.requests)

    def properties(
        self, source: Source, only: Entry | None = None
    ) -> list[qctl.Property | qctl.FaultProperty]:
        from qpmc_bridge.qpmc.reading import properties

        words = properties.vocabulary(self.qmc, self.model)
        found = properties.read(source, words, self.tolerance, only)
        for prop in found:
            if isinstance(prop, qctl.FaultProperty):
                fault_properties.require_built_in(self.engine, prop.place)
        return found

    def decide(self, prop: qctl.Property | qctl.FaultProperty) -> Result:
        if isinstance(prop, qctl.FaultProperty):
            with located(prop.place):
                goal = self._after_faults(prop.goal)
                return fault_properties.decide(prop, goal, self._one_input_only(), self.requests)
        triviality.warn_if_true_at_the_start(prop, self.qmc)
        result = formulas.decide(prop, self.inputs, self.paths, self._for_values)
        return _with_comments(result, self.model.text) if self.model else result

    def decide_claims(self, circuit: Circuit) -> Result:
        """Of a circuit on this program's qubits."""
        from qpmc_bridge.checker.claims.rewriting import Claims
        from qpmc_bridge.checker.questions import claims

        return claims.decide(Claims(circuit, read_condition), self.inputs, self.requests)

    def bound(self, text: str, relation: str, probability: float, goal: ex.Expr) -> Result:
        """Decides a bound on eventually reaching the goal."""
        bound = qctl.Bound(text, relation, probability, qctl.Until(ex.TRUE, goal))
        return formulas.decide(
            qctl.Property(text, bound, True, Place(self.qmc.name)), self.inputs, self.paths
        )

    @property
    def done(self) -> ex.Expr:
        if DONE not in self.qmc.formulas:
            raise BridgeError(
                f"the model does not say where it ends; define `formula {DONE}`", Place(self.qmc.name)
            )
        return self.qmc.formulas[DONE]

    def condition(self, text: object, name: str) -> ex.Expr:
        from qpmc_bridge.qpmc.reading import properties

        if not isinstance(text, str):
            raise BridgeError(
                f"`{name}` is a condition as text, such as 'c == 3', not a {type(text).__name__}"
            )
        return properties.condition(Source.of(text, f"<{name}>"), properties.vocabulary(self.qmc, self.model))

    def probability(self, where: str, given: str | None) -> Result:
        wanted, known = (
            self.condition(where, "where"),
            None if given is None else self.condition(given, "given"),
        )
        text = f"probability of {where}" if given is None else f"probability of {where}, given {given}"
        with located(Place(self.qmc.name)):
            return conditions.probability(text, self.done, wanted, known, self._one_input_only(), self.paths)

    def fewest_faults(self, where: str, given: str | None) -> FewestFaults:
        with located(Place(self.qmc.name)):
            return fault_tolerance.fewest(
                *self._to_break(where, given), self._one_input_only(), self.requests
            )

    def tolerates(self, count: int, where: str, given: str | None) -> Result:
        if isinstance(count, bool) or not isinstance(count, Integral) or count < 0:
            raise BridgeError(f"the number of faults must be a whole number, and not {count!r}")
        with located(Place(self.qmc.name)):
            return fault_tolerance.tolerates(
                count, *self._to_break(where, given), self._one_input_only(), self.requests
            )

    def worded_goal(self, where: str, given: str | None) -> tuple[str, ex.Expr]:
        goal = self.condition(where, "where")
        if given is None:
            return where, goal
        return f"{where}, given {given}", ex.all_of(goal, self.condition(given, "given"))

    def _to_break(self, where: str, given: str | None) -> tuple[str, ex.Expr]:
        text, goal = self.worded_goal(where, given)
        return text, self._after_faults(goal)

    def _after_faults(self, goal: ex.Expr) -> ex.Expr:
        if self.qmc.failures and self.qmc.formulas[FAILED] in ex.subexpressions(goal):
            raise BridgeError(
                f"faults are counted in runs that end, and one with {FAILED} does not; "
                "measure what the assertion tests, and put that result in the condition"
            )
        if not size.has_noise(self.qmc) and not size.has_choices(self.qmc):
            warn(
                "the program has no noise, so it has no faults to count; give it a noise model",
                Place(self.qmc.name),
            )
        return ex.all_of(self.done, goal)

    def expectation(self, observable: object) -> Result:
        ends = self.qmc.terminations
        remaining = [self.qmc.qubits[end.qubit]._replace(name=end.name) for end in ends]
        with located(Place(self.qmc.name)):
            products = observables.products(observable, remaining, self.qmc.order)
        devices = [qubit.ends_on for qubit in remaining]
        observables.warn_if_laid_out(observable, products, devices, Place(self.qmc.name))
        terms = [
            Term(
                weight, tuple(Factor(gate, tuple(ends[at].qubit for at in where)) for gate, where in factors)
            )
            for weight, factors in products
        ]
        text = f"expectation of {observable if isinstance(observable, str) else 'the observable'}"
        return means.expectation(terms, self._one_input_only(), self.requests, text, self.is_selected)

    def expected_ops(self) -> dict[str, Result]:
        """For a circuit that was loaded for counting."""
        return means.expected_counts(self._one_input_only(), self.requests)

    def samples(self, count: int, rng: np.random.Generator) -> NDArray[np.int8]:
        """One row for each shot, whose columns are those of `Outcomes.bits`."""
        with located(Place(self.qmc.name)):
            return shots.drawn(self.one_input, count, rng, self.requests)

    def _one_input_only(self) -> Inputs:
        if self._for_values.free:
            raise BridgeError("a value needs one input, but some qubits are free; leave out --for-all")
        return self._for_values

    @cached_property
    def ending(self) -> Ending:
        """With free qubits at 0."""
        return self.paths.ending(self.one_input, self.is_selected)

    @cached_property
    def broken_assertions(self) -> Ending | None:
        """How the program ends from the input that breaks its assertions most, if one passes the tolerance."""
        if not self.qmc.failures:
            return None
        failing = self.bound(f"Q<=0 [F {FAILED}]", "<=", 0, self.qmc.formulas[FAILED])
        if failing.holds:
            return None
        if not self.inputs.free:
            return self.ending
        if failing.counterexample is None:
            raise LimitError(f"an assertion fails, but {failing.notes[0]}", Place(self.qmc.name))
        return self.paths.ending(Inputs.of(self.qmc, failing.counterexample.input))

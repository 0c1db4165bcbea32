"""A circuit or a QPMC model, made ready for questions."""

import os
from functools import cached_property
from typing import Any

from qpmc_bridge import backend
from qpmc_bridge.api.translating import bulk_allocation, load, require_choice
from qpmc_bridge.backend import qctl
from qpmc_bridge.backend.qmc import FAILED
from qpmc_bridge.checker.chain.inputs import Inputs, Selection
from qpmc_bridge.checker.questions import formulas, triviality
from qpmc_bridge.checker.questions.choosing import Methods
from qpmc_bridge.checker.questions.path_formulas import PathChecker
from qpmc_bridge.checker.results.outcomes import Ending
from qpmc_bridge.checker.results.result import Result
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Circuit, Order
from qpmc_bridge.circuit.gates import TOLERANCE
from qpmc_bridge.errors import BridgeError, Place, warn
from qpmc_bridge.files import Source
from qpmc_bridge.frontends import formats, parameters
from qpmc_bridge.qpmc.reading.entries import Entry

TIMEOUT = 600.0  # seconds that one run of QPMC may take


class Subject:
    """Use it under `limits.applied`. The parsers of QPMC's language are imported only if they are needed."""

    def __init__(
        self,
        source: object,
        *,
        input: Any = None,
        for_all: Selection | None = None,
        measure_all: bool = False,
        param: Any = None,
        order: Order | None = None,
        tolerance: float = TOLERANCE,
        method: str | None = None,
        engine: str = "builtin",
        qpmc: str | os.PathLike[str] | None = None,
        timeout: float = TIMEOUT,
    ) -> None:
        require_choice("engine", engine, ("builtin", "qpmc"))
        if not 0 < tolerance < 1:
            raise BridgeError(f"the tolerance must lie between 0 and 1, not {tolerance}")
        if engine != "qpmc" and (qpmc is not None or timeout != TIMEOUT):
            warn("qpmc and timeout play no part without --engine qpmc, or engine='qpmc' in Python")
        self.tolerance = tolerance
        self.methods = Methods(tolerance, method)
        document = source if isinstance(source, Circuit | formats.Document) else formats.open_source(source)
        self.model = None
        with bulk_allocation():
            if isinstance(document, formats.Document) and document.format == "qpmc":
                from qpmc_bridge.qpmc.reading import reader

                self.model = reader.read(document.content, tolerance)
                self.qmc = self.model.qmc
                if measure_all or param or order not in (None, self.qmc.order):
                    cause = (
                        "measure-all, param and order apply to a circuit; give them when you write the model"
                    )
                    raise BridgeError(cause, Place(document.name))
            else:
                self.qmc = backend.translate(
                    load(document, param=param, measure_all=measure_all, order=order)
                )

        # QCTL leaves all qubits of a model free, but a value still needs one input to start from.
        by_default = self.model is not None and input is None and for_all is None
        self.inputs = Inputs.of(self.qmc, input, "all" if by_default else () if for_all is None else for_all)
        self.one_input = self.inputs.with_free_in({"0" * len(self.inputs.free): 1})
        self._for_values = self.one_input if by_default else self.inputs
        self.paths = PathChecker(self.qmc, self.methods)
        if engine == "qpmc":
            from qpmc_bridge.api.real_qpmc import RealQpmc

            self.paths = RealQpmc(self.qmc, self.methods, self.model, qpmc, timeout)

    def properties(self, source: Source, only: Entry | None = None) -> list[qctl.Property]:
        from qpmc_bridge.qpmc.reading import properties

        words = properties.vocabulary(self.qmc, self.model)
        return properties.read(source, words, self.tolerance, only)

    def decide(self, prop: qctl.Property) -> Result:
        triviality.warn_if_true_at_the_start(prop, self.qmc)
        return formulas.decide(prop, self.inputs, self.paths, self._for_values)

    def claim(self, text: str, relation: str, probability: float, goal: ex.Expr) -> Result:
        """Decides a bound on eventually reaching the goal."""
        bound = qctl.Bound(text, relation, probability, qctl.Until(ex.TRUE, goal))
        return formulas.decide(
            qctl.Property(text, bound, True, Place(self.qmc.name)), self.inputs, self.paths
        )

    @cached_property
    def ending(self) -> Ending:
        """With free qubits at 0."""
        return self.paths.ending(self.one_input)

    @cached_property
    def broken_assertions(self) -> Ending | None:
        """How the program ends from the input that breaks its assertions most, if one passes the tolerance."""
        if not self.qmc.failures:
            return None
        if not self.inputs.free:
            return self.ending if sum(p for _, p in self.ending.failures) > self.tolerance else None
        worst = self.claim(f"Q<=0 [F {FAILED}]", "<=", 0, self.qmc.formulas[FAILED]).counterexample
        return self.paths.ending(Inputs.of(self.qmc, worst.input)) if worst else None


def both_subjects(a: object, b: object, param: Any, **options: Any) -> list[Subject]:
    """A parameter need only belong to one of the two. A sequence is in the order of the first Qiskit circuit."""
    documents = [source if isinstance(source, Circuit) else formats.open_source(source) for source in (a, b)]
    given = formats.shared_values([d for d in documents if isinstance(d, formats.Document)], param)
    subjects = []
    unknown: set[str] = set()
    for document in documents:
        values = given
        while True:
            try:
                subjects.append(Subject(document, param=values, **options))
                break
            except parameters.UnknownParameterError as error:
                if error.name in unknown:
                    raise
                unknown.add(error.name)
                values = {name: value for name, value in values.items() if name != error.name}
    return subjects

"""What a check returns."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from qpmc_bridge.checker.results import html
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import Place, listed, printable


class RunStep(NamedTuple):
    place: Place
    measured: str = ""  # such as "c[0] = 1"

    def __str__(self) -> str:
        described = self.place.describe()
        return printable(f"{described}  -> {self.measured}" if self.measured else described)


class Run(NamedTuple):
    """One way through the program. Noise that leaves no record is summed over."""

    steps: tuple[RunStep, ...]
    probability: float
    ending: str
    is_likeliest: bool = True

    def __str__(self) -> str:
        lines = [str(step) for step in self.steps]
        if len(lines) > 30:
            middle = [line for line, step in zip(lines[8:-8], self.steps[8:-8], strict=True) if step.measured]
            repeats = [(line, len(list(same))) for line, same in itertools.groupby(middle)]
            middle = [f"{line} ({count} times)" if count > 1 else line for line, count in repeats][:24]
            if middle:
                middle.append("...")
            lines = [*lines[:8], "...", *middle, *lines[-8:]]
        title = "likeliest failing run" if self.is_likeliest else "a failing run"
        return "\n  ".join(
            [f"{title} (probability {self.probability:.10g}):", *lines, printable(self.ending)]
        )


@dataclass(frozen=True)
class Counterexample:
    """An input for which a property or a claim fails.

    Attributes:
        input: Pass it back as `input=` or `--input`, and the program gives `probability` again.
        probability: The probability there. For an equivalence it is the trace distance between the two programs'
            outputs, or a lower bound on it if the explanation says "at least".
        bound: What it should have been.
        explanation: Both, in words.
        run: The likeliest run that breaks it, if one was found.

    >>> import qpmc_bridge
    >>> result = qpmc_bridge.check("qubit q; bit c = measure q;", "Q>=1 [F done & c = 0]", for_all="q")
    >>> result.counterexample.input, result.counterexample.probability
    ('|1>', 0.0)
    """

    input: str
    probability: float
    bound: str
    explanation: str
    run: Run | None = None

    def __str__(self) -> str:
        shown = self.input
        if len(shown) >= 400 and ">" in shown[:400]:
            shown = shown[: shown.rindex(">", 0, 400) + 1] + " + ..."
        lines = [f"input {shown}", printable(self.explanation, keep="\n")]
        if self.run:
            lines.append(str(self.run))
        return "\n".join(lines)

    def as_json(self) -> dict[str, Any]:
        found: dict[str, Any] = {"input": self.input, "probability": self.probability, "bound": self.bound}
        found["explanation"] = self.explanation
        if self.run:
            steps = [
                {
                    step.place.unit: step.place.line,
                    "operation": step.place.operation,
                    "measured": step.measured,
                }
                for step in self.run.steps
            ]
            found["run"] = {"probability": self.run.probability, "steps": steps, "ending": self.run.ending}
        return found


@dataclass(frozen=True)
class Renaming:
    """Which qubit of the first program is which of the second.

    Attributes:
        inputs: The second's name for each input qubit of the first.
        outputs: The same for the remaining qubits that were compared.
        ancillas: For each program, the qubits that start at zero.

    >>> import qpmc_bridge
    >>> header = 'include "stdgates.inc"; qubit[2] q; '
    >>> qpmc_bridge.equivalent(header + "h q[0];", header + "h q[1];", pair="find").pairing.inputs
    {'q[0]': 'q[1]', 'q[1]': 'q[0]'}
    """

    inputs: Mapping[str, str]
    outputs: Mapping[str, str]
    ancillas: tuple[Sequence[str], Sequence[str]]

    def __str__(self) -> str:
        inputs, outputs = (
            listed([f"{x} as {y}" for x, y in pairs.items() if x != y], 12) or "unchanged"
            for pairs in (self.inputs, self.outputs)
        )
        return f"inputs {inputs}; outputs {outputs}"


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """A verdict or a value. It is truthy when it holds.

    Attributes:
        formula: What was checked or asked.
        inputs: Which inputs it covers, in words.
        holds: The verdict, or None for a query.
        value: A query's number or matrix. For a single bound it is the probability at the worst input, and for an
            equivalence the distance.
        counterexample: An input for which it fails. A wide program can be proved wrong without one being found.
        method: The method that answered.
        interval: The least and the most that a number in `value` can truly be.
        error_bound: By how much `value`, or an entry of it, can be off. With no value, the largest error of any
            probability that the verdict rests on.
        parting: For a failed equivalence, the places in each program at which the two stop matching.
        is_proof: False only for `param="random"`, which tries some values of the parameters.
        param: With `param="random"`, the values for which it fails.
        notes: Further lines of its text.
        culprit: Where `check_passes` fails, the name of the pass that broke the circuit or rounded it.
        pairing: With `pair="find"`, the renaming that was proved, with its `inputs`, `outputs` and `ancillas`.

    >>> import qpmc_bridge
    >>> result = qpmc_bridge.check('include "stdgates.inc"; qubit q; h q; bit c = measure q;', "P=? [F c]")
    >>> round(result.value, 9), result.method, result.error_bound < 1e-14
    (0.5, 'dense', True)
    """

    formula: str
    inputs: str
    holds: bool | None = None
    value: float | Matrix | None = None
    counterexample: Counterexample | None = None
    method: str = ""
    interval: tuple[float, float] | None = None
    error_bound: float = 0.0
    parting: tuple[Sequence[Place], Sequence[Place]] | None = None
    is_proof: bool = True
    param: Mapping[str, float] | None = None
    notes: Sequence[str] = ()
    culprit: str | None = None
    pairing: Renaming | None = None

    def __bool__(self) -> bool:
        if self.holds is None:
            raise TypeError(f"'{self.formula}' has a value, and neither holds nor fails; use .value")
        return self.holds

    def __repr__(self) -> str:
        if self.holds is not None:
            verdict = f"{'holds' if self.holds else 'FAILS'}: {self.formula}"
            lines = [f"for {self.inputs}"]
            if self.culprit:
                lines.append(f"the pass at fault is {self.culprit}")
            if self.counterexample:
                lines.append(f"counterexample: {self.counterexample}")
            details = "\n".join([*lines, *self.notes])
        elif isinstance(self.value, np.ndarray):
            verdict = f"{self.formula} ="
            matrix = np.array2string(
                self.value.round(12) + 0, precision=8, suppress_small=True, max_line_width=200
            )
            details = f"{matrix}\nfor {self.inputs}"
        else:
            verdict, details = f"{self.formula} = {self.value:.10g}", f"for {self.inputs}"
        return printable(verdict + f"\n{details}".replace("\n", "\n  "), keep="\n")

    def _repr_html_(self) -> str:
        headline, _, details = repr(self).partition("\n")
        return html.verdict(self.holds, headline, details)

    def as_json(self) -> dict[str, Any]:
        found: dict[str, Any] = {"formula": self.formula}
        if self.holds is not None:
            found["holds"] = self.holds
        elif isinstance(self.value, np.ndarray):
            found["value"] = np.stack([self.value.real, self.value.imag], axis=-1).tolist()
        else:
            found["value"] = self.value
        found |= {"inputs": self.inputs, "method": self.method, "error_bound": self.error_bound}
        if self.interval:
            found["interval"] = list(self.interval)
        if not self.is_proof:
            found |= {"is_proof": False, "param": self.param}
        if self.culprit:
            found["culprit"] = self.culprit
        if self.pairing:
            found["pairing"] = asdict(self.pairing)
        if self.parting:
            found["parting"] = [
                [{place.unit: place.line, "operation": place.operation} for place in places]
                for places in self.parting
            ]
        if self.counterexample:
            found["counterexample"] = self.counterexample.as_json()
        return found

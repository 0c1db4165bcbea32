"""What a check returns."""

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qpmc_bridge.checker.results import html
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import Place, printable


class RunStep(NamedTuple):
    place: Place
    measured: str = ""  # such as "c[0] = 1"

    def __str__(self) -> str:
        return printable(self.place.describe() + f"  -> {self.measured}" * bool(self.measured))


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
            middle = [line + f" ({count} times)" * (count > 1) for line, count in repeats][:24]
            lines = [*lines[:8], "...", *middle, *["..."] * bool(middle), *lines[-8:]]
        title = "likeliest failing run" if self.is_likeliest else "a failing run"
        return "\n  ".join(
            [f"{title} (probability {self.probability:.10g}):", *lines, printable(self.ending)]
        )


@dataclass(frozen=True)
class Counterexample:
    """Pass `input` back as `input=` or `--input`, and the program gives `probability` again.

    For an equivalence, `probability` is the trace distance between the two programs' outputs.
    """

    input: str
    probability: float
    bound: str
    explanation: str
    run: Run | None = None

    def __str__(self) -> str:
        shown = (
            self.input
            if len(self.input) < 400
            else self.input[: self.input.rindex(">", 0, 400) + 1] + " + ..."
        )
        return "\n".join(
            [f"input {shown}", printable(self.explanation, keep="\n"), *[str(self.run)] * bool(self.run)]
        )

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


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """A verdict in `holds`, or the `value` of a query. It is truthy when it holds.

    For a single bound, `value` is the probability at the worst input. `inputs` says which inputs are covered.
    """

    formula: str
    inputs: str
    holds: bool | None = None
    value: float | Matrix | None = None
    counterexample: Counterexample | None = None

    def __bool__(self) -> bool:
        if self.holds is None:
            raise TypeError(f"'{self.formula}' has a value, and neither holds nor fails; use .value")
        return self.holds

    def __repr__(self) -> str:
        if self.holds is not None:
            verdict = f"{'holds' if self.holds else 'FAILS'}: {self.formula}"
            details = f"for {self.inputs}" + f"\ncounterexample: {self.counterexample}" * bool(
                self.counterexample
            )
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
        found["inputs"] = self.inputs
        if self.counterexample:
            found["counterexample"] = self.counterexample.as_json()
        return found

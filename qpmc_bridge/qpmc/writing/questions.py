"""The properties file that goes with a written model: one `qeval` for each outcome."""

import itertools

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import DONE, QMC
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import labels
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import Place
from qpmc_bridge.qpmc.names import Names
from qpmc_bridge.qpmc.writing import literals
from qpmc_bridge.qpmc.writing.classical import Classical
from qpmc_bridge.qpmc.writing.writer import final_outcomes


def possible_outcomes(qmc: QMC) -> dict[tuple[int, ...], Expr]:
    """The digits of each key, and the condition for ending with it. A bit that nothing writes has one value."""
    bits = [bit for group in qmc.key_layout() for _, bit in group]
    written = {variable for c in qmc.commands for way in c.transitions for variable, _ in way.updates}
    written.add(qmc.location)
    options: list[tuple[int, ...]] = []
    for bit in bits:
        if bit.variables & written:
            options.append((0, 1))
        else:
            options.append((ex.substitute(bit, {v: v.initial for v in bit.variables}).low,))
    count = sum(len(option) - 1 for option in options)
    limits.require("cases", 1 << count, f"there are 2^{count} outcomes to ask for", Place(qmc.name))
    done = qmc.formulas.get(DONE, ex.TRUE)
    varying = [at for at, option in enumerate(options) if len(option) > 1]
    return {
        key: ex.all_of(done, *(ex.equal(bits[at], key[at]) for at in varying))
        for key in itertools.product(*options)
    }


def write(qmc: QMC, ket: labels.Ket, *, by_final_state: bool) -> str:
    """`ket` is the input on `qmc.inputs`, the most significant first."""
    if by_final_state:
        goals = [(key, f"(s = {state})") for state, key in final_outcomes(qmc).items()]
    else:
        printer = Classical(qmc, Names(qmc), share=False)
        goals = [
            ("".join(map(str, key)), printer.guard(test)) for key, test in possible_outcomes(qmc).items()
        ]
    rho = _density(qmc, ket)
    lines = ["// The trace of each result is the probability of that outcome."]
    for key, test in goals:
        if key:
            lines.append(f"// {key}")
        goal = test if test.startswith("(") else f"({test})"  # QPMC needs the brackets
        lines.append(f"qeval(Q=? [F {goal}], {rho});")
    return "\n".join(lines) + "\n"


def _density(qmc: QMC, ket: labels.Ket) -> str:
    width = len(qmc.qubits)
    whole = {}
    for label, amplitude in ket.items():
        characters = dict(zip(qmc.by_significance(qmc.inputs), label, strict=True))
        whole["".join(characters.get(qubit, "0") for qubit in qmc.by_significance())] = amplitude
    [first, *others] = whole
    if others:
        limits.require(
            "matrix_qubits", width, f"this input needs a dense matrix on {width} qubits", Place(qmc.name)
        )
    elif not first.strip("01") and width < 31:
        index = int(first or "0", 2)
        return f"|{index}>_{1 << width} <{index}|_{1 << width}"
    vectors = [labels.superposition(whole)] if others else [labels.STATES[character] for character in first]
    return literals.kron(
        [literals.matrix(np.outer(v, v.conj()) / np.vdot(v, v), "arithmetic") for v in vectors]
    )

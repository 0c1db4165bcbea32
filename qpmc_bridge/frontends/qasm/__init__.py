"""OpenQASM 2 and 3.

`parsing` gives the statements, and `interpreter` runs them at compile time. `classical` folds the values that
are known, `gates` and `control_flow` expand calls and loops, and `run_time` puts the rest into the DAG.
"""

import re
from dataclasses import replace

from qpmc_bridge import limits
from qpmc_bridge.circuit.claims import Statement
from qpmc_bridge.circuit.dag import Circuit, Claim
from qpmc_bridge.circuit.transcript import Transcript
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.files import Source
from qpmc_bridge.frontends.parameters import Parameters
from qpmc_bridge.frontends.qasm.interpreter import Interpreter
from qpmc_bridge.frontends.qasm.parsing.program import Program, without_comments

__all__ = ["parameter_names", "read"]

_INPUT = re.compile(r"\binput\s++\w++\s*+(?:\[[^\[\]]*+\]\s*+)?(\w++)\s*+;")


def parameter_names(source: Source, _name: str) -> list[str]:
    """The scalar inputs that the text itself declares, found without parsing it."""
    return _INPUT.findall(without_comments(source))


def read(source: Source, parameters: Parameters, transcript: Transcript | None = None) -> Circuit:
    """The program as a circuit whose first qubit is the least significant. `parameters` bind its inputs."""
    claimed: list[Place] = []
    try:
        return _run(source.name, Program(source, claimed), parameters, transcript)
    except BridgeError as error:
        if not claimed:
            raise
        cause, place = error.cause, error.place or claimed[-1]
    # If a claim was at fault, that is an error only once the claims are checked.
    if transcript:
        transcript.operations.clear()
    circuit = _run(source.name, Program(source, None), parameters, transcript)
    unreadable = Claim(Statement("unreadable", cause), (), (), circuit.order, str(place), place)
    return replace(circuit, nodes=(*circuit.nodes, unreadable))


def _run(name: str, program: Program, parameters: Parameters, transcript: Transcript | None) -> Circuit:
    interpreter = Interpreter(name, program, parameters, transcript)
    try:
        return interpreter.circuit()
    except RecursionError:
        raise limits.exceeded("nesting", "this is nested too deeply", interpreter.flow.place) from None

"""OpenQASM 2 and 3.

`parsing` gives the statements, and `interpreter` runs them at compile time. `classical` folds the values that
are known, `gates` and `control_flow` expand calls and loops, and `run_time` puts the rest into the DAG.
"""

import re

from qpmc_bridge import limits
from qpmc_bridge.circuit.dag import Circuit
from qpmc_bridge.circuit.transcript import Transcript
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
    interpreter = Interpreter(source.name, Program(source), parameters, transcript)
    try:
        return interpreter.circuit()
    except RecursionError:
        raise limits.exceeded("nesting", "this is nested too deeply", interpreter.flow.place) from None

"""The ends of messages about input that is not OpenQASM: what its author meant, or which exporter wrote it."""

import re

from qpmc_bridge.frontends.qasm.parsing.syntax import KEYWORDS_NEW_IN_3

NEW_KEYWORD = re.compile(rf"\b(?:{'|'.join(sorted(KEYWORDS_NEW_IN_3))})\b")

_TRANSPILE = "transpile a Qiskit circuit before you export it, or pass the circuit itself"
_LABEL = f"Qiskit exports a label as a gate's parameter, which is not valid OpenQASM, so {_TRANSPILE}"
_GATE_WITH_LABEL = re.compile(r"\b(?:pauli|state_preparation|initialize)\w*\(")

EMPTY_REGISTER = "Qiskit exports an empty register, but that is not valid OpenQASM, so remove it"
QISKIT_FUNCTIONS = ("abs", "sign", "conj", "Abs", "conjugate")  # the last two are Qiskit 2.0's
QISKIT_FUNCTION = (
    "Qiskit exports it for a parameter, but it is not valid OpenQASM, so bind the parameter before you export, "
    "or pass the circuit itself"
)


def for_undeclared_name(statement: str, name: str) -> str:
    is_label = re.fullmatch("[IXYZ]+|[lr]", name) and _GATE_WITH_LABEL.search(statement)
    return _LABEL if is_label else ""


def for_wrong_count(statement: str) -> str:
    """OpenQASM 2 takes the label + for a sign."""
    return _LABEL if _GATE_WITH_LABEL.search(statement) and re.search(r"[(,]\+[,)]", statement) else ""


def for_invalid_statement(cause: str) -> str:
    if "non-unitary" in cause:
        return "move it out of the gate, or decompose a Qiskit circuit before you export it"
    return EMPTY_REGISTER if "size must be positive" in cause else ""


def for_unexpected_token(before: str, token: str, after: str, version: int) -> str:
    """`before` is the statement's text up to the token, and `after` is the next token."""
    before = before.rstrip()
    if token == "j" and re.search(r"[0-9.]$", before):
        return f"a gate takes no complex number, so {_TRANSPILE}"
    if token == "{" and re.search(r"\bgate\s+\w+\s*(?:\([^()]*\))?$", before):
        return (
            "a gate on no qubits, as Qiskit exports GlobalPhaseGate, is not valid OpenQASM, "
            "so set the circuit's global_phase instead, or pass the circuit itself"
        )
    if re.search(_GATE_WITH_LABEL.pattern + r"[-+01lr,\s]*$", before):
        return _LABEL
    if version == 2:
        word = NEW_KEYWORD.search(f"{before} {token}")
        return f"'{word[0]}' is a keyword only after 'OPENQASM 3.0;'" if word else ""
    if token == "++" and after not in (";", ")", "}"):
        return "joining arrays with ++ outside 'let' is not supported, so assign each part to a slice"
    if re.search(r"\bqubit\s+\w+$", before) and token == "[":
        return "the size comes before the name, as in 'qubit[2] q'"
    if re.search(r"\bfor$", before):
        return "a loop's variable needs a type, as in 'for int i in [0:3]'"
    return {
        "in": "it is a keyword that only 'for' takes, so test values with == and ||",
        "++": "to count up, write += 1",
        "=": "to compare, write ==",
    }.get(token, "")

"""Pragmas. Braket writes matrices and noise as pragmas, so these become statements that act on the state."""

import functools
import re

from qpmc_bridge.circuit import gates
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import BridgeError, Place, located, suggest
from qpmc_bridge.files import Source
from qpmc_bridge.frontends.qasm.dialects import braket
from qpmc_bridge.frontends.qasm.parsing import fast_parser
from qpmc_bridge.frontends.qasm.parsing.syntax import Statement, Term

_OPERATION = re.compile(
    r"braket\s+(?:unitary|noise\s+(?P<noise>\w+))\s*\((?P<values>[^()]*)\)(?P<qubits>[^;]+);?"
)
_WITHOUT_EFFECT = re.compile(r"braket\s+(?:verbatim\s*;?$|result\s)|qdk\.qir\.profile\b")
# No repeat gives back what it took, or a long run of blanks or digits would be tried in every split.
_REAL = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?"
_COMPLEX = re.compile(rf"\s*+(?:(-?\s*+{_REAL})\s*+(?:$|(?=[+-])))?(?:([+-]?\s*+-?)\s*+({_REAL})\s*+im\s*+)?")
_ROW = r"\[[^\[\]]*+\]"
_MATRIX = rf"\s*+\[\s*+{_ROW}(?:\s*+,\s*+{_ROW})*+\s*+\]\s*+"


def is_brakets(pragma: Statement) -> bool:
    return pragma.name.split()[:1] == ["braket"]


def interpreted(pragma: Statement) -> list[Statement]:
    """What the pragma does: a "channel" with its operators and operands, nothing, or the unknown pragma itself."""
    text = pragma.name.partition("//")[0].strip()
    if _WITHOUT_EFFECT.match(text):
        return []
    if text.startswith("qdk.box."):
        cause = "this pragma makes the QDK call a subroutine at each box; call it in the boxes instead"
        raise BridgeError(cause, pragma.place)
    if not is_brakets(pragma):
        return [pragma]
    found = _OPERATION.fullmatch(text)
    if not found:
        forms = "unitary(MATRIX) QUBITS, noise NAME(VALUES) QUBITS, verbatim or result"
        raise BridgeError(f"this Braket pragma cannot be read; after 'braket' comes {forms}", pragma.place)
    try:
        operators = _operators(found["noise"], found["values"])
    except BridgeError as error:
        raise BridgeError(error.cause, pragma.place) from None
    with located(pragma.place):
        operands = _operands(found["qubits"])
    return [Statement("channel", found["noise"] or "unitary", (operators, operands), (), pragma.place)]


@functools.lru_cache(maxsize=256)  # a noise model repeats a few channels after every gate
def _operators(noise: str | None, values: str) -> tuple[Gate, ...]:
    nowhere = Place("")
    if noise == "kraus":
        return gates.kraus(noise, _matrices(values), nowhere)
    if noise is None:
        matrices = _matrices(values)
        if len(matrices) > 1:
            raise BridgeError("'unitary' takes one matrix; for several, write 'noise kraus'")
        return (gates.unitary("unitary", matrices[0], nowhere),)
    if noise not in braket.NOISE:
        hint = suggest(noise, braket.NOISE) or "; give its operators with 'noise kraus'"
        raise BridgeError(f"Braket has no noise '{noise}'{hint}")
    channel = braket.NOISE[noise]
    chances = [_number(word) for word in values.split(",")]
    if len(chances) != channel.parameters:
        raise BridgeError(f"'{noise}' takes {channel.parameters} value(s), but is given {len(chances)}")
    if any(chance.imag or not 0 <= chance.real <= 1 for chance in chances):
        raise BridgeError(f"the values of '{noise}' are probabilities; give numbers from 0 to 1")
    operators = channel.kraus(*(chance.real for chance in chances))
    return gates.kraus(noise, [operator for operator in operators if operator.any()], nowhere)


def _matrices(text: str) -> list[list[list[complex]]]:
    if not re.fullmatch(f"{_MATRIX}(?:,{_MATRIX})*", text):
        raise BridgeError("a matrix is needed here; write it by rows, as in [[0, -1im], [1im, 0]]")
    return [
        [[_number(word) for word in row[1:-1].split(",")] for row in re.findall(_ROW, matrix)]
        for matrix in re.findall(_MATRIX, text)
    ]


def _number(word: str) -> complex:
    found = _COMPLEX.fullmatch(word)
    if not found or not word.strip():
        raise BridgeError(
            f"'{word.strip()[:40]}' is not a plain number; write one such as 0.25 or 0.6 - 0.8im"
        )
    real, signs, imaginary = found.groups("")
    sign = (-1) ** signs.count("-")
    return complex(float("".join(real.split()) or 0), sign * float(imaginary or 0))


def _operands(text: str) -> tuple[Term, ...]:
    """They are written as a barrier's are."""
    barrier = f"barrier {text};"
    try:
        statement, *_ = fast_parser.parse(Source.of(barrier), barrier, 3)
    except BridgeError:
        raise BridgeError("the qubits of this pragma cannot be read; list them as in q[0], q[1]") from None
    operands: tuple[Term, ...] = statement.terms[0]
    return operands

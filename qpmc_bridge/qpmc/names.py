"""The names that a model uses: ASCII, distinct, and clear of QPMC's own."""

import re
import unicodedata

from qpmc_bridge.backend.qmc import BUILT_IN, LOCATION, QMC
from qpmc_bridge.circuit.dag import fresh_name
from qpmc_bridge.circuit.expressions import Variable

_KEYWORDS = """
    qmc ctmc dtmc mdp pta nondeterministic probabilistic stochastic
    module endmodule system endsystem rewards endrewards init endinit invariant endinvariant
    const global formula label bool int double clock rate prob matrix vector superoperator true false i j
    ceil floor log max min mod pow sqrt func conj ctran tran kron mf2so qeval qprob filter given DISCOUNT
    A C E F G I P Q R S U W X Pmax Pmin Qmax Qmin Rmax Rmin Smax Smin
    ID Identity PX PauliX PY PauliY PZ PauliZ HD Hadamard CN CNOT SW Swap TF Toffoli FK Fredkin
    PS PhaseShift M0 M1 M01
"""
RESERVED = frozenset(_KEYWORDS.split())


def plain(name: str) -> str:
    """The nearest identifier: `c[0]` is `c_0`, and `θ` is `theta`."""
    if name.isascii() and name.isidentifier() and name[0] != "_":
        return name
    if not name.isascii():
        name = "".join(map(_in_ascii, unicodedata.normalize("NFKD", name)))
    name = re.sub(r"\W+", "_", re.sub(r"(?<!\W)\W+$", "", name, flags=re.A), flags=re.A)
    return name if name[:1].isalpha() else f"v{name}"


def _in_ascii(character: str) -> str:
    if character.isascii():
        return character
    if unicodedata.combining(character):
        return ""
    description = unicodedata.name(character, "")
    return description.split()[-1].lower() if description.startswith("GREEK") else f"u{ord(character):x}"


class Names:
    """What a chain's variables, result bits and formulas are called in its model. Results choose first."""

    def __init__(self, qmc: QMC) -> None:
        self._taken = {*RESERVED, *BUILT_IN}
        self.renamed: list[tuple[str, str]] = []
        results = [bit for group in qmc.results for bit in group]
        self.results = {name: self._declare(name) for name, _ in results}
        self.variables = {qmc.location: LOCATION}
        self.variables |= {
            bit: self.results[name] for name, bit in results if isinstance(bit, Variable) and bit.name == name
        }
        self.formulas = {name: name if name in BUILT_IN else self._declare(name) for name in qmc.formulas}
        self.variables |= {v: self._declare(v.name) for v in qmc.variables if v not in self.variables}

    def fresh(self, wanted: str) -> str:
        name = plain(wanted)
        return fresh_name(f"{name}_" if name in RESERVED or name in BUILT_IN else name, self._taken)

    def _declare(self, source: str) -> str:
        name = self.fresh(source)
        if name != re.sub(r"\[(\d+)\]$", r"_\1", source):
            self.renamed.append((source.removesuffix("[]"), name))
        return name

"""A condition on the results, as parities that must be 0 and a test on a few further parities."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from qpmc_bridge.checker.methods.stabilizer.forms import Form
from qpmc_bridge.checker.methods.stabilizer.tableau import Tableau
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr, Variable

_FEW = 4  # results in a part that is taken as one form, with products, such as a bit with its readout error


class Condition(NamedTuple):
    """All `zeros` are 0, and the test holds. Each bit of the test is a new variable, which one of `zeros` ties to
    the parity that it stands for."""

    zeros: list[Form]
    test: Expr = ex.TRUE
    bits: Mapping[int, Variable] = MappingProxyType({})  # by the number of the variable


def with_products(tableau: Tableau, condition: Expr) -> Condition:
    """Parities alone, for which every "and" is a new variable."""
    return Condition([form ^ 1 for form in tableau.encoder.conjuncts(condition)])


def with_a_test(tableau: Tableau, condition: Expr) -> Condition:
    """What is no parity is left as it is, over the largest parities within it."""
    parities = _parities_in(condition)
    parts = condition.args if condition.op == "and" else (condition,)
    is_plain = {part: part in parities or _compares_words(part, parities) for part in parts}
    zeros = with_products(tableau, ex.all_of(*(part for part in parts if is_plain[part]))).zeros
    bits: dict[Form, Variable] = {}

    def bit(parity: Expr) -> Expr:
        form = tableau.encoder.truth(parity)
        plain = ex.FALSE if form < 2 else bits.setdefault(form & ~1, Variable(""))
        return ex.negate(plain) if form & 1 else plain

    test = ex.coarsened(
        ex.all_of(*(part for part in parts if not is_plain[part])), parities.__contains__, bit
    )
    copies = {tableau.forms.copy_of(form): form for form in bits if bits[form] in test.variables}
    zeros += [copy ^ form for copy, form in copies.items()]
    return Condition(zeros, test, {copy.bit_length() - 1: bits[form] for copy, form in copies.items()})


def _parities_in(condition: Expr) -> set[Expr]:
    sums: set[Expr] = set()  # integers whose lowest bit is a parity
    found: set[Expr] = set()
    for part in ex.subexpressions(condition):
        is_linear = part.op == "+" or (part.op == "mod" and part.args[1].constant == 2)
        if part.op == "const" or (is_linear and part.is_integer and sums.issuperset(part.args)):
            sums.add(part)
        is_a_difference = part.op in ("not", "=") and found.issuperset(part.args)
        if ex.is_truth_value(part) and (part in sums or is_a_difference or len(part.variables) <= _FEW):
            found.add(part)
            sums.add(part)
    return found


def _compares_words(part: Expr, parities: set[Expr]) -> bool:
    return part.op == "=" and all(side.op == "bits" and parities.issuperset(side.args) for side in part.args)

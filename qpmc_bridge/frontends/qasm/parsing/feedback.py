"""The mid-circuit instructions of IBM's and IQM's hardware, rewritten as measurements, resets and conditions."""

import re
from collections.abc import Container

from qpmc_bridge.errors import BridgeError
from qpmc_bridge.frontends.qasm.parsing.syntax import Body, Op, Statement

BRAKET_INSTRUCTIONS = ("measure_ff", "cc_prx")
_IBM_RESET = re.compile(r"reset_[0-9]+")


class Feedback:
    """Braket's `measure_ff(key)` keeps its result under a key, and `cc_prx(theta, phi, key)` acts if that is 1."""

    def __init__(self, defined: Container[str], is_braket: bool) -> None:
        self._defined, self._is_braket = defined, is_braket
        self._keys: dict[str, Statement] = {}

    @property
    def declarations(self) -> Body:
        """Of the keys met so far. They are Booleans, since Braket leaves them out of the results."""
        return tuple(self._keys.values())

    def rewritten(self, call: Statement) -> Statement:
        if call.name in self._defined:
            return call
        arguments, operands, modifiers = call.terms
        if _IBM_RESET.fullmatch(call.name) and not arguments and len(operands) == 1 and not modifiers:
            return Statement("reset", "", operands, (), call.place)
        if call.name not in BRAKET_INSTRUCTIONS or not self._is_braket:
            return call
        count = 1 if call.name == "measure_ff" else 3
        if modifiers or len(operands) != 1 or len(arguments) != count or type(arguments[-1]) is not int:
            forms = "measure_ff(0) q and cc_prx(theta, phi, 0) q"
            raise BridgeError(
                f"'{call.name}' takes one qubit and a whole number as its key, as in {forms}", call.place
            )
        key = f"feedback {arguments[-1]}"  # no program can declare a name with a space
        if call.name == "measure_ff":
            self._keys.setdefault(key, Statement("declare", key, (Op("bool", (None,)), None), (), call.place))
            return Statement("assign", "", (key, Op("measure", operands)), (), call.place)
        if key not in self._keys:
            cause = f"nothing is measured under the key {arguments[-1]} before this; add measure_ff({arguments[-1]})"
            raise BridgeError(cause, call.place)
        rotation = Statement("apply", "prx", (arguments[:2], operands, ()), (), call.place)
        return Statement("if", "", (key,), ((rotation,), ()), call.place)

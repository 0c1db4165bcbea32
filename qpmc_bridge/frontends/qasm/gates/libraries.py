"""Finds the gates that a program calls but neither defines nor includes, or says why it cannot."""

from collections.abc import Iterable

from qpmc_bridge.errors import Place, listed, suggest, warn
from qpmc_bridge.frontends.qasm import dialects
from qpmc_bridge.frontends.qasm.dialects import braket, standard, well_known
from qpmc_bridge.frontends.qasm.dialects.tables import Library, LibraryGate
from qpmc_bridge.frontends.qasm.parsing import syntax
from qpmc_bridge.frontends.qasm.parsing.program import Program


class Libraries:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._defined = syntax.defined(program.statements)
        self._assumed: dict[str, Place] = {}  # the well-known gates taken, and where each was first needed

    def built_in(self) -> Library:
        gates = dict(standard.BUILT_IN[self._program.version])
        if self._program.is_braket and not any(s.kind == "include" for s in self._program.statements):
            self._warn_if_u_is_in_doubt()
            gates["U"] = braket.U
        return gates

    def _warn_if_u_is_in_doubt(self) -> None:
        """A program that forgot its include looks like Braket's, and a modifier shows the other phase of U."""
        if self._program.has_braket_pragmas:
            return
        calls = [s for s in syntax.walk(self._program.statements) if s.kind == "apply"]
        undefined = {call.name for call in calls} - self._defined
        if undefined & (braket.GATES.keys() - standard.STDGATES.keys()):
            return
        first = next((call for call in calls if call.name == "U"), None)
        if first and any(modifier.op != "inv" for call in calls for modifier in call.terms[2]):
            cause = (
                "with no include this is read as Braket's program, whose U lacks the specification's phase"
            )
            warn(f'{cause}; for the specification\'s, add the line: include "stdgates.inc";', first.place)

    def implicit(self, name: str, place: Place) -> LibraryGate | None:
        """None if the program has its own definition, even further on."""
        if name in self._defined:
            return None
        if self._program.is_braket and name in braket.GATES:
            return braket.GATES[name]
        if self._program.version == 2 and name in standard.QELIB1:  # the include is missing
            return None
        if name in well_known.GATES:
            self._assumed.setdefault(name, place)
        return well_known.GATES.get(name)

    def warn_of_assumptions(self) -> None:
        """Once for the whole program."""
        if self._assumed:
            names = listed([f"'{name}'" for name in self._assumed], most=12)
            cause = f"the program does not define {names}, so the usual matrix of that name is taken"
            warn(f"{cause}; a definition with 'gate' overrides it", next(iter(self._assumed.values())))

    def is_defined_somewhere(self, name: str) -> bool:
        return name in self._defined

    def advice(self, name: str, known: Iterable[str]) -> str:
        """The end of the message for a gate that is not defined."""
        is_2 = self._program.version == 2
        usual = "qelib1.inc" if is_2 else "stdgates.inc"
        if name in self._defined:
            return "; move its definition before its use"
        if name in dialects.INCLUDES[usual]:
            return f'; add the line: include "{usual}";'
        if name in well_known.AMBIGUOUS:
            return f", and {well_known.AMBIGUOUS[name]}; define it with 'gate'"
        if name == "Rxxyyzz_zphase":
            return ", and Quantinuum's include gives no matrix for it; define it with 'gate'"
        for file, gates in dialects.INCLUDES.items():
            if name in gates:
                return f"; it is in {file} but not in {usual}, so include that or define it with 'gate'"
        if is_2 and name in syntax.KEYWORDS_NEW_IN_3:
            return "; it is a keyword only after 'OPENQASM 3.0;'"
        if name in braket.GATES:
            return "; Braket has it, but only in OpenQASM 3 with no include, so define it with 'gate'"
        if self._program.is_braket:
            known = [*known, *braket.GATES]
        return suggest(name, known) or "; define it with 'gate' before its use"

"""The commands. Each imports what it needs when it runs, so that none pays for another."""

import json
import sys
from pathlib import Path
from typing import Any

import click

import qpmc_bridge
from qpmc_bridge import files, limits
from qpmc_bridge.cli import options, terminal
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.files import Source

_STDOUT = Path("-")


@click.group(
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog=options.examples(
        "from-qasm bell.qasm -o bell.prism", "check bell.qasm", "equiv bell.qasm bell.quip"
    ),
)
@click.version_option(qpmc_bridge.__version__, message="qpmc-bridge %(version)s")
def app() -> None:
    """Translate quantum programs into quantum Markov chains, and check them exactly.

    A file name of - is standard input. The exit status is 0 if all is done or holds, 1 if a property fails,
    and 2 if there is no verdict, as for bad input.
    """


def _add_translator(kind: Any, title: str, sample: str) -> None:
    @app.command(
        f"from-{kind}",
        help=f"Write the QPMC model of {title}.",
        epilog=options.examples(
            f"from-{kind} {sample}", f"from-{kind} {sample} -o bell.prism --props bell.props"
        ),
    )
    @options.file
    @options.output("Where the model goes, instead of standard output.")
    @click.option(
        "--style",
        type=click.Choice(["compact", "paper"]),
        default="compact",
        help="Gates placed with kron, or dense layers.",
    )
    @click.option("--props", type=options.PATH, help="Also write a file that asks QPMC for each outcome.")
    @click.option("--claims", is_flag=True, help="Write the tests of the program's claims, as assertions.")
    @options.state
    @options.order
    @options.loading
    def translate(
        file: Path,
        output: Path | None,
        style: Any,
        props: Path | None,
        claims: bool,
        input: str | None,
        limit: Any,
        **loading: Any,
    ) -> None:
        with terminal.guarded(limit):
            from qpmc_bridge.api import translating
            from qpmc_bridge.frontends import formats

            outputs = [output or _STDOUT, *([props] if props else [])]
            _require_distinct(file, outputs)
            with limits.bulk_allocation():
                circuit = translating.load(formats.open_source(file, kind), **loading)
                circuit = translating.with_claims_tested(circuit) if claims else circuit
                texts = translating.texts(circuit, style, input, with_properties=props is not None)
                _deliver({path: text.encode() for path, text in zip(outputs, texts, strict=False)})


_add_translator("qasm", "an OpenQASM 2 or 3 program", "bell.qasm")
_add_translator("quipper", "a circuit in Quipper's ASCII format", "bell.quip")
_add_translator("qiskit", "a Qiskit circuit saved as QPY", "bell.qpy")
_add_translator("cirq", "a Cirq circuit saved as JSON", "bell.json")
_add_translator("stim", "a circuit in Stim's format", "bell.stim")


def _require_distinct(file: Path, outputs: list[Path]) -> None:
    seen = set() if file == _STDOUT else {files.resolved(file)}
    for path in outputs:
        if files.resolved(path) in seen:
            raise BridgeError(
                "this would overwrite the input or the other output; choose another name", Place(str(path))
            )
        seen.add(files.resolved(path))


def _deliver(contents: dict[Path, bytes]) -> None:
    if (printed := contents.pop(_STDOUT, None)) is not None:
        terminal.write(printed)
    files.write_whole(contents)


@app.command(
    epilog=options.examples(
        "check bell.qasm",
        "check bell.qasm --probability 'c[0] == c[1]' --expectation ZZ",
        "check bell.qasm -p 'Q>=1 [F done & c[0] = c[1]]'",
        "check memory.stim --fewest-faults 'D == 0 and L != 0' --tolerates 2",
        "check teleport.qasm --for-all 'q[0]' --props teleport.props",
    )
)
@options.file
@click.option(
    "-p", "--property", "formulas", metavar="FORMULA", multiple=True, help="A QCTL formula. Repeatable."
)
@click.option("--props", type=options.PATH, help="A file of formulas.")
@click.option(
    "--probability",
    "conditions",
    metavar="CONDITION",
    multiple=True,
    help="That the results meet it. Repeatable.",
)
@click.option(
    "--fewest-faults",
    "failures",
    metavar="CONDITION",
    multiple=True,
    help="That let the results meet it. Repeatable.",
)
@click.option(
    "--tolerates",
    metavar="N",
    type=click.IntRange(min=0),
    multiple=True,
    help="Assert that each --fewest-faults is more than N.",
)
@click.option(
    "--given",
    metavar="CONDITION",
    multiple=True,
    help="Count only the runs that end with this, in each --probability and --fewest-faults.",
)
@click.option(
    "--expectation",
    "observables",
    metavar="LABEL",
    multiple=True,
    help="Of a Pauli label such as ZZI. Repeatable.",
)
@click.option("--expected-ops", is_flag=True, help="How often each operation runs, on average.")
@options.state
@click.option(
    "--for-all", metavar="QUBIT,...", multiple=True, help="Cover every state of these qubits, or of all."
)
@options.as_json
@options.tolerance
@options.method
@options.order
@options.loading
@click.option(
    "--engine", type=click.Choice(["builtin", "qpmc"]), default="builtin", help="What evaluates the chain."
)
@click.option("--qpmc", metavar="JAR_OR_COMMAND", help="The QPMC to run. The default is the variable QPMC.")
@click.option("--timeout", default=600.0, show_default=True, help="Seconds that one run of QPMC may take.")
def check(
    file: Path,
    formulas: tuple[str, ...],
    props: Path | None,
    conditions: tuple[str, ...],
    failures: tuple[str, ...],
    tolerates: tuple[int, ...],
    given: tuple[str, ...],
    observables: tuple[str, ...],
    expected_ops: bool,
    as_json: bool,
    limit: Any,
    **flags: Any,
) -> None:
    """Check a program's claims. Ask questions of it or of a QPMC model, or show its outcomes."""
    with terminal.guarded(limit):
        from qpmc_bridge.api import progress_bar
        from qpmc_bridge.cli import questions, report
        from qpmc_bridge.qpmc.reading import entries

        sources = [Source.of(text, "<formula>") for text in formulas]
        flags["for_all"] = ",".join(flags["for_all"]) or None
        if props:
            sources.append(Source.read(props))
            for name, value in entries.options(sources[-1]).items():  # a flag overrides the file
                flags[name] = value | flags[name] if isinstance(flags[name], dict) else flags[name] or value
        if len(given) > 1:
            raise BridgeError(
                "one --given applies to every --probability and --fewest-faults; join conditions with 'and'"
            )
        if len(tolerates) > 1:
            raise BridgeError(
                "one --tolerates applies to every --fewest-faults; "
                "for different numbers, write each as -p 'tolerates(N, CONDITION)'"
            )
        asked = questions.Asked(
            sources,
            conditions,
            failures,
            tolerates[0] if tolerates else None,
            given[0] if given else None,
            observables,
            expected_ops,
        )
        with progress_bar.shown("checking the program"):
            answers = questions.answered(file, asked, flags)
            text = report.as_json(answers) if as_json else report.as_text(answers)
        terminal.write(text + "\n")
    sys.exit(0 if answers.passed else terminal.FAILS)


@app.command(
    epilog=options.examples(
        "equiv original.qasm optimised.qpy", "equiv a.qasm b.quip --ancillas 1,2 --bits ''"
    )
)
@click.argument("a", type=options.PATH)
@click.argument("b", type=options.PATH)
@click.option("--pair", metavar="position|name|find|NAME=NAME,...", help="Which qubit of A is which of B.")
@click.option("--qubits", metavar="NAME[=NAME],...", help="The remaining qubits that count.")
@click.option("--bits", metavar="NAME[=NAME],...", help="The result bits that count.")
@click.option("--ancillas", metavar="QUBIT,...", default="", help="Qubits that start at zero.")
@click.option("--global-phase", is_flag=True, help="The global phase counts too.")
@options.as_json
@options.tolerance
@options.method
@options.loading
def equiv(a: Path, b: Path, as_json: bool, limit: Any, **flags: Any) -> None:
    """Decide whether two programs do the same for every input."""
    with terminal.guarded(limit):
        result = qpmc_bridge.equivalent(a, b, **flags)
        terminal.write(f"{json.dumps(result.as_json()) if as_json else result}\n")
    sys.exit(0 if result else terminal.FAILS)


@app.command(epilog=options.examples("show bell.qasm --stage snf", "show bell.qasm --stage qmc -o bell.svg"))
@options.file
@click.option(
    "--stage",
    type=click.Choice(["dag", "nf", "snf", "qmc"]),
    help="The default is dag, or qmc for a QPMC model.",
)
@options.output("Draw to a .dot, .svg, .png or .pdf file.")
@click.option("--whole", is_flag=True, help="Draw every step of a large program, with nothing folded or cut.")
@options.order
@options.loading
def show(file: Path, stage: str | None, output: Path | None, whole: bool, limit: Any, **loading: Any) -> None:
    """Print one stage of the translation, or draw the DAG or the QMC."""
    with terminal.guarded(limit):
        from qpmc_bridge.api import stages
        from qpmc_bridge.views import showing

        value = stages.stage_of(file, stage, **loading)
        if output:
            _require_distinct(file, [output])
            suffix = ".dot" if output == _STDOUT else output.suffix.lower()
            _deliver({output: showing.picture(value, suffix, whole)})
        else:
            terminal.write("".join(f"{line}\n" for line in showing.lines(value)))

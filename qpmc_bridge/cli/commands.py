"""The commands. Each imports what it needs when it runs, so that none pays for another."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

import qpmc_bridge
from qpmc_bridge import files
from qpmc_bridge.cli import options, terminal
from qpmc_bridge.errors import BridgeError, Place, printable
from qpmc_bridge.files import Source

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  qpmc-bridge {line}" for line in lines)


def _version(asked: bool) -> None:
    if asked:
        print(f"qpmc-bridge {qpmc_bridge.__version__}")
        raise typer.Exit


@app.callback(
    epilog=_examples("from-qasm bell.qasm -o bell.prism", "check bell.qasm", "equiv bell.qasm bell.quip")
)
def _main(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Translate quantum programs into quantum Markov chains, and check them exactly.

    Exit status: 0 if all is done or holds, 1 if a property fails, 2 for bad input.
    """


def _add_translator(kind: Any, title: str, sample: str) -> None:
    @app.command(
        f"from-{kind}",
        help=f"Write the QPMC model of {title}.",
        epilog=_examples(f"from-{kind} {sample}", f"from-{kind} {sample} -o bell.prism --props bell.props"),
    )
    def translate(
        file: options.File,
        output: Annotated[
            Path | None, Option("--output", "-o", readable=False, help="Where the model goes.")
        ] = None,
        style: Annotated[
            options.Style, Option(help="Gates placed with kron, or dense layers.")
        ] = options.Style.compact,
        props: Annotated[
            Path | None, Option(readable=False, help="Also write a query for each outcome here.")
        ] = None,
        input: options.Input = None,
        measure_all: options.MeasureAll = False,
        param: options.Param = None,
        order: options.Order = None,
        limit: options.Limit = None,
    ) -> None:
        with terminal.guarded(limit):
            from qpmc_bridge.api import translating
            from qpmc_bridge.frontends import formats

            _require_distinct(file, output, props)
            chosen: dict[str, Any] = {
                "param": options.pairs("--param", param),
                "order": order and order.value,
            }
            with translating.bulk_allocation():
                circuit = translating.load(formats.open_source(file, kind), measure_all=measure_all, **chosen)
                texts = translating.texts(circuit, style.value, input, with_properties=props is not None)  # type: ignore[arg-type]
            wanted = [(output or Path("-"), texts[0]), *([(props, texts[1])] if props else [])]
            _deliver({path: text.encode() for path, text in wanted})


_add_translator("qasm", "an OpenQASM 2 or 3 program", "bell.qasm")
_add_translator("quipper", "a circuit in Quipper's ASCII format", "bell.quip")
_add_translator("qiskit", "a Qiskit circuit saved as QPY", "bell.qpy")
_add_translator("cirq", "a Cirq circuit saved as JSON", "bell.json")


def _require_distinct(file: Path, *outputs: Path | None) -> None:
    seen = {file.resolve()} if str(file) != "-" else set()
    for path in (path for path in outputs if path and str(path) != "-"):
        if path.resolve() in seen:
            raise BridgeError(
                "this would overwrite the input or the other output; choose another name", Place(str(path))
            )
        seen.add(path.resolve())
    if len(outputs) > 1 and str(outputs[0] or "-") == str(outputs[1]) == "-":
        raise BridgeError("the model and its properties cannot both go to standard output")


def _deliver(contents: dict[Path, bytes]) -> None:
    if (printed := contents.pop(Path("-"), None)) is not None:
        terminal.write(printed)
    files.write_whole(contents)


@app.command(
    epilog=_examples(
        "check bell.qasm",
        "check bell.qasm -p 'Q>=1 [F done & c[0] = c[1]]'",
        "check teleport.qasm --for-all 'q[0]' --props teleport.props",
    )
)
def check(
    file: options.File,
    formula: Annotated[
        list[str] | None, Option("--property", "-p", metavar="FORMULA", help="A QCTL formula. Repeatable.")
    ] = None,
    props: Annotated[Path | None, Option(readable=False, help="A file of formulas.")] = None,
    input: options.Input = None,
    for_all: Annotated[
        list[str] | None, Option(metavar="QUBIT,...", help="Cover every state of these qubits, or of all.")
    ] = None,
    measure_all: options.MeasureAll = False,
    as_json: options.Json = False,
    param: options.Param = None,
    order: options.Order = None,
    tolerance: options.Tolerance = 1e-9,
    limit: options.Limit = None,
    engine: Annotated[options.Engine, Option(help="What evaluates the chain.")] = options.Engine.builtin,
    qpmc: Annotated[str | None, Option(metavar="JAR_OR_COMMAND", help="QPMC itself. Default: $QPMC.")] = None,
    timeout: Annotated[float, Option(help="Seconds that one run of QPMC may take.")] = 600,
) -> None:
    """Check properties of a program or a QPMC model, or with none show its outcomes."""
    with terminal.guarded(limit):
        from qpmc_bridge.api.subject import Subject
        from qpmc_bridge.cli import report
        from qpmc_bridge.qpmc import entries

        sources = [Source.of(text, "<formula>") for text in formula or []] + (
            [Source.read(props)] if props else []
        )
        chosen = entries.options(sources[-1]) if props else {}
        flags = {
            "input": input,
            "for_all": ",".join(for_all) if for_all else None,
            "measure_all": measure_all or None,
        }
        chosen |= {name: value for name, value in flags.items() if value is not None}
        chosen |= {
            "param": chosen.get("param", {}) | options.pairs("--param", param),
            "order": order and order.value,
        }
        with terminal.progress_bar():
            subject = Subject(
                file, tolerance=tolerance, engine=engine.value, qpmc=qpmc, timeout=timeout, **chosen
            )
            if for_all and not sources and not subject.qmc.failures:
                raise BridgeError(
                    "outcomes need one input; with --for-all, give a property such as -p 'Q>=1 [F done]'"
                )
            text, passed = report.check(
                subject, [p for source in sources for p in subject.properties(source)], as_json
            )
        terminal.write(text + "\n")
    sys.exit(0 if passed else terminal.FAILS)


@app.command(
    epilog=_examples(
        "equiv original.qasm optimised.qpy", "equiv a.qasm b.quip --ancillas q[1],q[2] --bits ''"
    )
)
def equiv(
    a: options.File,
    b: options.File,
    qubits: Annotated[
        str | None, Option(metavar="NAME[=NAME],...", help="The remaining qubits that count.")
    ] = None,
    bits: Annotated[str | None, Option(metavar="NAME[=NAME],...", help="The result bits that count.")] = None,
    ancillas: Annotated[
        str, Option(metavar="QUBIT,...", help="Qubits that start at zero.", show_default=False)
    ] = "",
    measure_all: options.MeasureAll = False,
    as_json: options.Json = False,
    param: options.Param = None,
    tolerance: options.Tolerance = 1e-9,
    limit: options.Limit = None,
) -> None:
    """Decide whether two programs do the same for every input."""
    with terminal.guarded(limit):
        with terminal.progress_bar():
            result = qpmc_bridge.equivalent(
                a,
                b,
                qubits=qubits,
                bits=bits,
                ancillas=ancillas,
                measure_all=measure_all,
                param=options.pairs("--param", param),
                tolerance=tolerance,
            )
        terminal.write(f"{json.dumps(result.as_json()) if as_json else result}\n")
    sys.exit(0 if result else terminal.FAILS)


@app.command(epilog=_examples("show bell.qasm --stage snf", "show bell.qasm --stage qmc -o bell.svg"))
def show(
    file: options.File,
    stage: Annotated[options.Stage | None, Option(help="Default: dag, or qmc for a QPMC model.")] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", readable=False, help="Draw to a .dot, .svg, .png or .pdf file.")
    ] = None,
    measure_all: options.MeasureAll = False,
    param: options.Param = None,
    order: options.Order = None,
    limit: options.Limit = None,
) -> None:
    """Print one stage of the translation, or draw the DAG or the QMC."""
    with terminal.guarded(limit):
        from qpmc_bridge.api import stages

        _require_distinct(file, output)
        chosen = {
            "measure_all": measure_all,
            "param": options.pairs("--param", param),
            "order": order and order.value,
        }
        value = stages.stage_of(file, stage and stage.value, **chosen)
        if output:
            _deliver({output: stages.picture(value, output.suffix.lower() if str(output) != "-" else ".dot")})
        else:
            terminal.write("".join(f"{printable(line)}\n" for line in stages.lines(value)))

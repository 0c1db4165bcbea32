"""One stage of a translation, to look at."""

import os
from pathlib import Path
from typing import Any, Literal, get_args

from qpmc_bridge import files, limits
from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.api.options import Limits, Param
from qpmc_bridge.api.translating import load, require_choice
from qpmc_bridge.backend.normal_form import normal_form
from qpmc_bridge.backend.strong_normal_form import strong_normal_form
from qpmc_bridge.circuit.dag import Circuit, Order
from qpmc_bridge.frontends import formats
from qpmc_bridge.views.showing import Stage, View, picture

StageName = Literal["dag", "nf", "snf", "qmc"]


def show(
    source: object,
    stage: StageName | None = None,
    *,
    output: str | os.PathLike[str] | None = None,
    whole: bool = False,
    param: Param = None,
    measure_all: bool = False,
    order: Order | None = None,
    noise: object = None,
    limit: Limits = None,
) -> View:
    """One stage of a program's translation, as text to print, which Jupyter shows as a picture.

    It accepts whatever `load` does, and a QPMC model. The DAG and the QMC have pictures, which need Graphviz's
    `dot`. Without it, and for the normal forms, Jupyter shows the text.

    Args:
        source: The program.
        stage: "dag", "nf" for the Normal Form, "snf" for the Strong Normal Form, or "qmc". The default is "dag",
            or "qmc" for a QPMC model.
        output: A path that ends in .svg, .png, .pdf or .dot, to which the picture is written.
        whole: Whether to draw every step. By default the picture of a large program folds the steps that repeat,
            and shows only the start if it is still large. The text is always whole.
        param: The values of the program's parameters, as for `load`.
        measure_all: Whether to end by measuring each qubit that is still alive.
        order: "little" or "big", for the end of a bit string or ket that has the first qubit, as for `load`.
        noise: An Aer `NoiseModel`, for any format. For a Cirq circuit, also whatever its `with_noise` takes.
        limit: Changed bounds on the work, such as `{"operations": 10**7}`.

    Returns:
        The text, as a string that also knows its picture.

    Raises:
        BridgeError: If the program cannot be read, or the picture cannot be written to `output`.

    >>> import qpmc_bridge
    >>> print(qpmc_bridge.show('include "stdgates.inc"; qubit[2] q; h q[0]; cx q[0], q[1];'))
    DAG of <text>: 2 qubits, little-endian
    inputs: q[0], q[1]
    0: h q[0]
    1: x q[1] if q[0] = 1                    (after 0)
    alive at the end: q[0], q[1]
    """
    with limits.applied(limit):
        value = stage_of(source, stage, param=param, measure_all=measure_all, order=order, noise=noise)
        if output is not None:
            path = Path(output)
            files.write_whole({path: picture(value, path.suffix.lower(), whole)})
        return View(value, whole)


def stage_of(source: object, name: str | None, **options: Any) -> Stage:
    require_choice("stage", name, (None, *get_args(StageName)))
    document = source if isinstance(source, Circuit) else formats.open_source(source)
    is_model = isinstance(document, formats.Document) and document.format == "qpmc"
    if name == "qmc" or (name is None and is_model):
        return LoadedProgram(document, **options).qmc
    circuit = load(document, **options)
    if name == "nf":
        return normal_form(circuit)
    return strong_normal_form(normal_form(circuit)) if name == "snf" else circuit

"""The paper's algorithm Translate: from the DAG through Normal Form and Strong Normal Form to a QMC."""

from qpmc_bridge.backend.construction import associated_qmc
from qpmc_bridge.backend.normal_form import normal_form
from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.backend.strong_normal_form import strong_normal_form
from qpmc_bridge.circuit.dag import Circuit


def translate(circuit: Circuit) -> QMC:
    return associated_qmc(strong_normal_form(normal_form(circuit)))

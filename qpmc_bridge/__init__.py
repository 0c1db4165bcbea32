"""Exact verification of quantum programs as quantum Markov chains."""

from qpmc_bridge.errors import BridgeError, BridgeWarning

__all__ = ["BridgeError", "BridgeWarning"]

"""The gates that a program may call without defining them, as one table for each library or vendor."""

from qpmc_bridge.frontends.qasm.dialects import quantinuum, standard

STANDARD_INCLUDES = {"qelib1.inc": standard.QELIB1, "stdgates.inc": standard.STDGATES}
VENDOR_INCLUDES = {"hqslib1.inc": quantinuum.HQSLIB1, "hqslib1_dev.inc": quantinuum.HQSLIB1_DEV}
INCLUDES = STANDARD_INCLUDES | VENDOR_INCLUDES

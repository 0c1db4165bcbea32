from qpmc_bridge.cli import main

main()

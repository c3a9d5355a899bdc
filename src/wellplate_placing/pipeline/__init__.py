"""The stages that the nodes and benchmarks both run. Private: see `wellplate_placing`."""

"""The stages that make up the nodes, wired to a bus. Private: see `wellplate_placing`."""

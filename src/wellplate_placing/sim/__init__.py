"""The simulated cell. Private: see `wellplate_placing`."""

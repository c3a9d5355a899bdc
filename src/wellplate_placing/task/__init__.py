"""The pick-and-place state machine and its planner. Private: see `wellplate_placing`."""

"""What `sim.fault` does to the simulated cell. docs/faults.md lists the faults."""

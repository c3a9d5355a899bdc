"""What `sim.fault` does to the simulated cell. docs/simulation.md lists the faults."""

"""What the referee makes of a plate at the edge of its pocket."""

from wellplate_placing.bench.local_bus import LocalBus
from wellplate_placing.model.loading import load
from wellplate_placing.sim.cell import SimulatedCell
from wellplate_placing.sim.scenario import draw_scenario


def test_a_plate_that_is_twisted_against_ridged_grooves_is_still_seated():
    flaws = ["sim.world=real", "sim.print_ridge_mm=0.05", "sim.corner_radius_mm=1.6"]
    cell = SimulatedCell(LocalBus(), draw_scenario(load([], flaws), 5), images=False)
    cell.world.push("plate", torque=(0, 0, -0.02))
    for _ in range(100):
        cell.advance()
    inside = cell.world.holder("A").inverse() @ cell.world.plate(0)
    assert inside.yaw < -0.005
    assert cell.referee.seated_in() == "A"

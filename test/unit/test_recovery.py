"""Faults, restarts and recoveries in the simulated cell. The physics is the judge."""

import pytest
from ideal_cell import load_ideal

from wellplate_placing.bench.faults import run_fault
from wellplate_placing.bench.trial import Rig
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.signals import Plate
from wellplate_placing.task.job import Goal

pytestmark = pytest.mark.long


def under(fault, phase, recover=False, seed=1):
    overrides = [f"sim.fault={fault}", *([f"sim.fault_phase={phase}"] if phase else [])]
    result = run_fault(load_ideal(overrides=overrides), False, recover, seed)
    assert not result.transfer.dropped
    assert result.transfer.plate_force_n < 10
    return result


@pytest.mark.parametrize(
    ("fault", "phase", "cause"),
    [
        ("wrench_flipped", None, "sensor_implausible"),
        ("source_empty", "locate", "source_empty"),
        ("target_occupied", "lift", "target_occupied"),
    ],
)
def test_a_fault_ends_with_its_own_cause(fault, phase, cause):
    assert under(fault, phase).transfer.error == cause


def test_a_frozen_wrench_stops_the_slide_in_time_and_the_transfer_is_recovered():
    result = under("wrench_frozen", "follow_groove", recover=True)
    assert result.transfer.error == "sensor_silent"
    assert "leptrino/wrench" in result.transfer.message
    assert result.stop_ms <= 100
    assert (result.recovery.seated, result.recovery.reported_success) == (True, True)


@pytest.mark.parametrize(("fault", "phase"), [("holder_bumped", "carry"), ("clock_jump", "turn")])
def test_what_passes_is_ridden_out(fault, phase):
    transfer = under(fault, phase).transfer
    assert (transfer.seated, transfer.reported_success) == (True, True), transfer


@pytest.mark.parametrize("corner", ["back_left", "front_right"])
def test_well_a1_goes_where_the_holder_demands_and_an_id_runs_once(corner):
    places = "sim.places={A: [480, -150, 0, 80], B: [480, 150, 60, 100]}"
    rig = Rig(load_ideal(overrides=[f"holders.B.a1={corner}", places]), seed=2, images=False)
    goal = Goal("A", "B", id="first")
    rig.start(goal)
    assert (rig.finish().cause, rig.phases) == (Cause.BAD_GOAL, [])
    with pytest.raises(TransferError, match="back_left or front_right"):
        rig.task.declare(Plate("A", a1="up"), empty=False, found=False)
    rig.task.declare(Plate("A", a1="back_left"), empty=False, found=False)
    rig.start(goal)
    assert rig.finish().cause is None
    assert (rig.cell.referee.seated_in(), rig.cell.referee.a1()) == ("B", corner)
    rig.start(goal)
    assert (rig.finish().cause, rig.phases) == (None, [])


@pytest.mark.parametrize("seed", [2036148506, 2120818710])
def test_a_slip_is_taken_neither_for_a_lost_plate_nor_for_a_full_target(seed):
    assert under("plate_slips", None, seed=seed).transfer.error == ""

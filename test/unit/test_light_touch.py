"""The default method, in whole transfers. The physics is the judge."""

import numpy as np
import pytest
from ideal_cell import load_ideal

from wellplate_placing.bench.trial import Rig, run_trial
from wellplate_placing.model.errors import Cause
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.signals import Phase
from wellplate_placing.task.memory import PocketMemory
from wellplate_placing.task.transfer import Goal

NOISE = ["sim.pose_noise_mm=3", "sim.pose_noise_deg=1.5"]
SLOW_SENSES = [
    "sim.latency_ms=60",
    "senses.wrench.delay_ms=62",
    *(f"senses.{each}.latency_ms=61" for each in ("wrist_camera", "left_gel", "right_gel")),
]


def move(rig, source, target):
    rig.cell.referee.restart()
    rig.start(Goal(source, target))
    outcome = rig.finish()
    rig.wait(0.2)
    return outcome


@pytest.mark.parametrize(
    "overrides",
    [
        ["sim.pose_noise_mm=8", "sim.pose_noise_deg=5"],
        pytest.param(
            [*NOISE, "sim.plate_mass_kg=0.2", "sim.groove_height_mm=1", *SLOW_SENSES],
            marks=pytest.mark.long,
        ),
    ],
)
def test_a_misjudged_holder_is_found_and_left_where_it_was(overrides):
    result = run_trial(load_ideal(overrides=overrides), False, "", seed=10)
    assert (result.seated, result.reported_success) == (True, True), result
    assert max(result.holder_shift_mm, result.source_shift_mm) < 2


@pytest.mark.long
@pytest.mark.parametrize(
    ("seed", "cell"),
    [
        pytest.param(1439704286, "", id="a floor that rises to the right"),
        pytest.param(965923988, "", id="a finger that reaches down to the source's groove"),
        pytest.param(1608732406, "", id="an end that is 9 mm nearer than it looks"),
        pytest.param(
            155396886,
            "plate_mass_kg=0.146 plate_friction=0.32 table_friction=0.257 latency_ms=25",
            id="a holder that slips at the first bump",
        ),
        pytest.param(
            459254178,
            "plate_mass_kg=0.155 plate_friction=0.464 latency_ms=4",
            id="a heavy plate that rebounds from a rough floor",
        ),
    ],
)
def test_awkward_cells_take_one_try(seed, cell):
    overrides = NOISE + [f"sim.{each}" for each in cell.split()]
    result = run_trial(load_ideal(overrides=overrides), False, "", seed)
    assert (result.seated, result.tries) == (True, 1), result


@pytest.mark.long
def test_a_tall_rack_does_not_hop_over_the_groove(tmp_path):
    path = tmp_path / "rack.yaml"
    rack = "{length_mm: 127.75, width_mm: 85.5, height_mm: 79.85, mass_kg: 0.186}"
    path.write_text(f"version: 1\nlabware:\n  rack: {rack}\n")
    cell = load_ideal([path], ["sim.pose_noise_mm=3", "sim.pose_noise_deg=1.5"])
    result = run_trial(cell, False, "rack", 970630942)
    assert (result.seated, result.tries) == (True, 1)


@pytest.mark.long
def test_images_and_their_stand_in_give_the_same_transfer():
    images, poses = (
        run_trial(load_ideal(overrides=NOISE), each, "", seed=5) for each in (True, False)
    )
    for result in (images, poses):
        assert (result.seated, result.tries) == (True, 1), result
        assert result.holder_shift_mm < 0.5
        assert result.peak_force_n < 3.5  # a bump of milliseconds, which no two runs share
    assert images.contact_time_s == pytest.approx(poses.contact_time_s, abs=0.5)


@pytest.mark.long
def test_feeling_for_the_plate_spares_the_source_holder():
    shifts = {}
    for method in ("default", "published"):
        rig = Rig(load_ideal(overrides=[f"method={method}"]), seed=7, images=False)
        rig.start(Goal("A", "B"))
        while Phase.CARRY not in rig.phases:
            assert rig.outcome is None
            rig.tick()
        shifts[method] = rig.cell.referee.moved("A")[0]
    assert shifts["default"] < 0.5 < 2 < shifts["published"]


@pytest.mark.long
@pytest.mark.parametrize("error", ["[-1.2,0]", "[0,-1.5]"])
def test_a_plate_too_big_for_its_pocket_goes_back_to_its_source(error):
    overrides = [f"sim.pocket_error_mm={error}", "placing.default.tries=1"]
    rig = Rig(load_ideal(overrides=overrides), seed=5, images=False)
    outcome = move(rig, "A", "B")
    assert (outcome.cause, outcome.tries, outcome.plate_in) == (Cause.NOT_SEATED, 1, "A")
    assert "the plate is back in A" in outcome.message
    assert rig.cell.referee.seated_in() == "A"


@pytest.mark.long
def test_a_holder_that_gives_way_is_never_called_a_success():
    overrides = ["sim.table_friction=0.03", "sim.table_tilt_deg=0", "placing.default.tries=1"]
    rig = Rig(load_ideal(overrides=overrides), seed=5, images=False)
    outcome = move(rig, "A", "B")
    assert outcome.cause is not None
    assert rig.cell.referee.held or rig.cell.referee.seated_in() == outcome.plate_in == "A"


@pytest.mark.long
def test_a_second_visit_is_shorter_and_a_stale_memory_costs_one_try():
    rig = Rig(load_ideal(overrides=NOISE), seed=5, images=False)
    referee, world = rig.cell.referee, rig.cell.world
    times = []
    for source, target in ("AB", "BA", "AB", "BA"):
        assert move(rig, source, target).tries == 1
        assert referee.seated_in() == target
        times.append(referee.released_s - referee.records[target].first_touch_s)
    assert times[2] < 0.75 * times[0]

    # The marker is knocked along its holder, so that the pocket seems to have moved.
    holder = world.scenario.holders["B"]
    knocked = Pose.from_rpy((0, 0.009, 0)) @ holder.holder_T_marker
    world.scenario.holders["B"] = type(holder)(holder.spec, holder.pose, knocked)
    assert move(rig, "A", "B").tries == 2
    assert referee.seated_in() == "B"


def test_the_memory_follows_a_nudged_holder_and_forgets_a_moved_one():
    memory, seen = PocketMemory(), Pose.from_rpy((0.5, 0, 0.05))
    memory.keep("B", seen, seen.shifted((0.002, 0, 0)))
    nudged = memory.recall("B", seen.shifted((0, 0.005, 0)))
    assert nudged.position == pytest.approx(np.array([0.502, 0.005, 0.05]))
    assert memory.recall("A", seen) is None
    assert memory.recall("B", seen.shifted((0, 0.1, 0))) is None
    assert memory.recall("B", seen) is None

"""What the cell remembers of its plates outlives crashes, power cuts and releases."""

import json
import os
import shutil
from pathlib import Path

import pytest

from wellplate_placing.model.errors import Cause, InputError, TransferError
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.signals import Plate
from wellplate_placing.task.job import Goal
from wellplate_placing.task.ledger import Ledger, Move, State

GOAL, PLATE = Goal("A", "B", id="7"), Plate("A", "plate_96", "Probe-Ä", 150.0, "back_left")
STEPS = [
    lambda ledger: ledger.begin(GOAL, PLATE),
    lambda ledger: ledger.fingers_at(Pose.from_rpy((0.5, 0.1, 0.07))),
    lambda ledger: ledger.lift("back_left"),
    lambda ledger: ledger.place("B", "front_right", Pose.from_rpy((0.5, -0.1, 0.07))),
    lambda ledger: ledger.finish(),
]


class PowerCut(BaseException):
    pass


def after(count, folder=None):
    ledger = Ledger(folder)
    for step in STEPS[:count]:
        step(ledger)
    return ledger


@pytest.mark.parametrize("count", range(len(STEPS) + 1))
def test_each_step_is_read_back(tmp_path, count):
    assert after(count, tmp_path).state == Ledger(tmp_path).state


@pytest.mark.parametrize("count", range(len(STEPS)))
def test_a_power_cut_in_mid_write_leaves_the_state_before(tmp_path, monkeypatch, count):
    """The disk as it was when half of the new bytes had reached it."""
    folder, disk = tmp_path / "cell", tmp_path / "disk"
    ledger = after(count, folder)
    before = ledger.state

    def cut(descriptor):
        os.ftruncate(descriptor, os.fstat(descriptor).st_size // 2)
        shutil.copytree(folder, disk)
        raise PowerCut

    with monkeypatch.context() as patch, pytest.raises(PowerCut):
        patch.setattr(os, "fsync", cut)
        STEPS[count](ledger)
    assert len(list(disk.iterdir())) == 1 + bool(count)
    restarted = Ledger(disk)
    assert restarted.state == before
    STEPS[count](restarted)
    assert Ledger(disk).state == after(count + 1).state


def test_a_change_that_cannot_be_written_does_not_happen(tmp_path):
    (tmp_path / "taken").write_text("")
    ledger = Ledger(tmp_path / "taken" / "cell")
    with pytest.raises(TransferError) as raised:
        ledger.begin(GOAL, PLATE)
    assert (raised.value.cause, ledger.state) == (Cause.STORAGE_FAULT, State())


@pytest.mark.parametrize("content", [b"", b'{"version": 1, "mo', b"[]", b"\xff\xfe\x00"])
def test_a_damaged_file_is_kept_and_no_plate_is_known(tmp_path, content):
    (tmp_path / "ledger.json").write_bytes(content)
    assert Ledger(tmp_path).state == State()
    assert [path.read_bytes() for path in tmp_path.glob("*.damaged-*")] == [content]


def test_a_newer_release_s_file_is_refused(tmp_path):
    (tmp_path / "ledger.json").write_text(json.dumps({"version": 2}))
    with pytest.raises(InputError, match=r"ledger\.json: version"):
        Ledger(tmp_path)


def test_version_1_opens():
    state = Ledger(Path(__file__).parent / "ledgers" / "version_1").state
    held = Plate("", "plate_96", "Probe-Ä", 150.0, "back_left")
    assert state == State({"A": None}, Move(GOAL, held))


def test_a_plate_that_was_found_takes_the_unfinished_move_along():
    ledger = after(3)
    ledger.declare("C", Plate("C", "plate_96"), found=True)
    assert (ledger.move.goal, ledger.move.plate.holder) == (GOAL, "C")
    ledger.declare("", None, found=True)
    assert ledger.state == State({"A": None})

"""The Python client, and the commands on it."""

import json
import os
import signal

import pytest
from stand_in_cell import StandInCell

from wellplate_placing.cli.main import main
from wellplate_placing.client import Cell, InputError, TransferFailed
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.signals import Plate

REFLEX = TransferError(Cause.ARM_FAULT, "a reflex")


@pytest.fixture
def remote(monkeypatch):
    return StandInCell().install(monkeypatch)


def answer(capsys, line, code=0):
    capsys.readouterr()
    assert main([*line.split(), "--json"]) == code
    return json.loads(capsys.readouterr().out)


def test_a_move_shows_in_the_status(remote, capsys):
    result = answer(capsys, "move A B --plate 0042 --fill-ul 100")
    assert (result["success"], result["plate_in"]) == (True, "B")
    assert 0 < result["spill_margin_mm"] < 11
    status = answer(capsys, "status")
    assert status["plates"] == {
        "B": {"labware": "plate_96", "name": "0042", "fill_ul": 100, "a1": ""}
    }
    assert (status["empty"], status["unfinished"]) == (["A"], None)


def test_a_dry_plate_has_no_margin(remote, capsys):
    assert answer(capsys, "move A B")["spill_margin_mm"] is None


def test_pick_and_put(remote):
    cell, phases = Cell(), []
    cell.pick("A", plate="P1", on_phase=phases.append)
    assert (cell.status().held.name, phases[-1]) == ("P1", "lift")
    assert cell.put("Ku\N{COMBINING DIAERESIS}hler").plate_in == "Kühler"
    assert cell.status().held is None


@pytest.mark.parametrize(
    "words",
    [
        ["move", "A", "X"],
        ["move", "A", ""],
        ["move", "", "B"],
        ["move", "A", "B", "--fill-ul", "nan"],
        ["move", "A", "B", "--fill-ul", "-1"],
        ["move", "A", "B", "--fill-ul", "340"],
        ["move", "A", "B", "--plate", "\x1b[2J"],
        ["move", "A", "B", "--plate", "\udcff"],
        ["move", "A", "B", "--wait", "nan"],
        ["recover", "--to", "X"],
        ["recover", "--to", "A", "--back"],
        ["declare"],
        ["declare", "A", "--empty", "--plate", "P1"],
    ],
)
def test_bad_input_moves_nothing(remote, capsys, words):
    remote.faults = {"arm": "a reflex"}
    assert main(words) == 2
    error = capsys.readouterr().err
    assert error.count("\n") == 1 and "\x1b" not in error
    assert not (remote.made or remote.calls or remote.ledger.state.holders)


def test_a_failure_has_its_code(remote, capsys):
    remote.fail(REFLEX, "carry")
    assert answer(capsys, "move A B", code=1)["cause"] == "arm_fault"
    with pytest.raises(TransferFailed) as failure:
        Cell().move("C", "B")
    assert failure.value.cause == failure.value.result.cause == "gripper_occupied"


@pytest.mark.parametrize(("flags", "holder"), [("", "B"), ("--back", "A"), ("--to C", "C")])
def test_recover_clears_only_the_faults_there_are_and_goes_on(remote, capsys, flags, holder):
    remote.fail(REFLEX, "carry")
    main(["move", "A", "B"])
    remote.faults = {"arm": "a reflex"}
    main(["status"])
    shown = capsys.readouterr().out
    assert "the plate is in the gripper" in shown and "a reflex" in shown
    assert answer(capsys, f"recover {flags}")["plate_in"] == holder
    assert remote.calls[:-1] == ["arm/recover"]


def test_declare(remote, capsys):
    answer(capsys, "declare B --empty")
    status = answer(capsys, "declare A --labware slas_384 --a1 front_right")
    assert (status["plates"]["A"]["a1"], status["empty"]) == ("front_right", ["B"])


def test_a_name_cannot_steer_the_terminal(remote, capsys):
    remote.declare(Plate("A", "plate_96", "\x1b[2J\nP1"), False, False)
    main(["status"])
    assert r"\x1b[2J\nP1" in capsys.readouterr().out


def test_kill_counts_as_ctrl_c(remote):
    before = signal.getsignal(signal.SIGTERM)
    remote.at_phase = lambda phase: os.kill(os.getpid(), signal.SIGTERM)
    assert main(["move", "A", "B"]) == 130
    assert not remote.made and signal.getsignal(signal.SIGTERM) == before


def test_a_number_is_no_barcode(remote):
    with pytest.raises(InputError, match="text"):
        Cell().move("A", "B", plate=42)

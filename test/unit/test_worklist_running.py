"""However a run is interrupted, each move is made once."""

import json
import random
from pathlib import Path

import pytest
from stand_in_cell import PICKING, PLACING, StandInCell

from wellplate_placing.cli.main import main
from wellplate_placing.client import Cell, InputError, TransferFailed
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.worklist import running

MOVES = ["A>B", "B>C", "C>A", "A>B"]
LIST, JOURNAL = Path("list.csv"), Path("list.csv.journal")
FAULT = TransferError(Cause.HOLDER_NOT_FOUND, "its marker is hidden")


class Killed(BaseException):
    pass


def write(moves):
    LIST.write_text("\n".join(["source,target", *moves]).replace(">", ","))


@pytest.fixture(autouse=True)
def remote(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    write(MOVES)
    return StandInCell().install(monkeypatch)


def stop_in_row_3(remote, phase, error=FAULT):
    remote.fail(error, phase, after=2 if phase == "idle" else 1)
    with pytest.raises((TransferFailed, Killed)):
        Cell().run(LIST)


@pytest.mark.parametrize("error", [Killed(), FAULT], ids=["killed", "fault"])
@pytest.mark.parametrize("phase", [*PICKING, *PLACING])
@pytest.mark.parametrize("recovered", [False, True])
def test_resumes_from_any_phase(remote, error, phase, recovered):
    stop_in_row_3(remote, phase, error)
    if recovered:
        Cell().recover()
    run = Cell().run(LIST)
    assert (remote.made, run.done_before, run.done, run.warnings) == (MOVES, 1, 4, ())


def test_killed_between_a_moves_end_and_noting_it(remote):
    stop_in_row_3(remote, "idle", Killed())
    assert (len(remote.made), json.loads(JOURNAL.read_text())["done"]) == (2, 1)
    Cell().run(LIST)
    assert remote.made == MOVES


@pytest.mark.parametrize("seed", range(5))
def test_killed_around_any_write(remote, monkeypatch, seed):
    rng, write_journal = random.Random(seed), running.write_journal

    def unreliable(*arguments):
        luck = rng.random()
        if luck > 0.2:
            write_journal(*arguments)
        if luck < 0.4:
            raise Killed

    monkeypatch.setattr(running, "write_journal", unreliable)
    with pytest.raises(InputError, match="was run to its end"):
        for _ in range(200):
            try:
                Cell().run(LIST)
            except Killed:
                continue
    assert remote.made == MOVES


def test_a_plate_that_was_put_back_is_moved_again(remote):
    stop_in_row_3(remote, "carry")
    Cell().recover(back=True)
    Cell().run(LIST)
    assert remote.made == ["A>B", "B>B", *MOVES[1:]]


def test_a_finished_list_runs_again_only_when_told(remote, capsys):
    assert main(["run", str(LIST)]) == 0
    assert "4/4 row 5: A -> B" in capsys.readouterr().err
    assert main(["run", str(LIST)]) == 2
    assert "--restart" in capsys.readouterr().err
    assert "would be refused" in Cell().run(LIST, dry_run=True).warnings[0]
    assert main(["run", str(LIST), "--restart"]) == 0
    assert remote.made == MOVES * 2


def test_rows_added_to_a_finished_list(remote):
    Cell().run(LIST)
    write([*MOVES, "B>C"])
    with pytest.raises(InputError, match="only the added rows"):
        Cell().run(LIST)
    Cell().run(LIST, accept_edits=True)
    assert remote.made == [*MOVES, "B>C"]


def test_saving_it_another_way_is_no_edit(remote):
    stop_in_row_3(remote, "carry")
    LIST.write_text("Monday\n\n" + LIST.read_text().lower().replace(",", ";"), encoding="utf-16")
    Cell().run(LIST)
    assert remote.made == MOVES


@pytest.mark.parametrize("phase", ["locate", "approach"])
def test_a_move_whose_plate_has_not_left_may_be_edited(remote, phase):
    stop_in_row_3(remote, phase)
    write(["A>B", "B>A"])
    with pytest.raises(InputError, match="--accept-edits"):
        Cell().run(LIST)
    Cell().run(LIST, accept_edits=True)
    assert remote.made == ["A>B", "B>A"]


@pytest.mark.parametrize(
    ("phase", "moves", "state"),
    [
        ("locate", MOVES[1:], "made .row 2"),
        ("carry", ["A>B", "B>A"], "begun .row 3"),
        ("idle", ["A>B", "B>A"], "begun .row 3"),
        ("idle", ["A>B"], "begun .row 3"),
    ],
)
def test_the_past_cannot_be_edited(remote, phase, moves, state):
    stop_in_row_3(remote, phase, Killed())
    write(moves)
    with pytest.raises(InputError, match=f"already {state}"):
        Cell().run(LIST, accept_edits=True)


def test_only_the_next_move_can_be_skipped(remote):
    stop_in_row_3(remote, "carry")
    for row, cause in ((4, "in row 3"), (3, "in no holder")):
        with pytest.raises(InputError, match=cause):
            Cell().run(LIST, skip_row=row)
    Cell().recover("Kühler")
    Cell().run(LIST, skip_row=3)
    assert remote.made == ["A>B", "B>Kühler", *MOVES[2:]]


def test_a_rehearsal_in_simulation_is_not_resumed_on_the_real_cell(remote):
    remote.name = "simulation 1 in /"
    stop_in_row_3(remote, "locate")
    remote.name = "cell /"
    with pytest.raises(InputError, match="begun on the simulation"):
        Cell().run(LIST)


@pytest.mark.parametrize("second", [{}, {"journal": "other"}, {"restart": True}])
def test_two_runs_at_once_are_refused(remote, second):
    Path("link.csv").symlink_to(LIST)

    def again(_):
        with pytest.raises(InputError, match="being run already"):
            Cell().run("link.csv", **second)

    Cell().run(LIST, on_progress=again)
    assert remote.made == MOVES


def test_a_cancel_between_two_moves_ends_the_list(remote):
    cell = Cell()
    remote.at_phase = lambda phase: phase == "idle" and cell.cancel()
    with pytest.raises(TransferFailed, match="row 3: cancelled"):
        cell.run(LIST)
    assert remote.made == MOVES[:1]


def test_a_failure_names_its_row(remote, capsys):
    remote.fail(FAULT, "carry", after=2)
    assert main(["run", str(LIST), "--json"]) == 1
    result = json.loads(capsys.readouterr().out)
    assert (result["success"], result["row"], result["cause"]) == (False, 4, "holder_not_found")


@pytest.mark.parametrize(
    ("old", "new", "cause", "restarts"),
    [
        ('"version": 1', '"version": 2', "newer release", False),
        ('"done": 1', '"done": 9', "damaged", True),
        ("}]", "", "damaged", True),
        ("wellplate worklist journal", "my notes", "not a worklist's journal", False),
    ],
)
def test_a_journal_that_cannot_be_trusted(remote, old, new, cause, restarts):
    stop_in_row_3(remote, "locate")
    JOURNAL.write_text(JOURNAL.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        Cell().run(LIST)
    assert main(["run", str(LIST), "--restart"]) == (0 if restarts else 2)


def test_nothing_moves_if_progress_cannot_be_kept(remote):
    with pytest.raises(InputError, match="--journal"):
        Cell().run(LIST, journal="no/such/folder")
    assert not remote.made

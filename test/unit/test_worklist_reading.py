"""Worklists as spreadsheets save them, and what is found before anything moves."""

import json
import random

import pytest
from stand_in_cell import HOLDERS, StandInCell

from wellplate_placing.cli.main import main
from wellplate_placing.client import Cell, InputError, WorklistError
from wellplate_placing.model.signals import Plate
from wellplate_placing.worklist.moves import Move

PLAIN = "source,target,plate,fill_ul\nA,B,0042,12.5\nB,Kühler,0042,\n"
SEMICOLONS = PLAIN.replace(",", ";").replace("12.5", "12,5")
SAVED = {
    "semicolons": SEMICOLONS,
    "tabs": PLAIN.replace(",", "\t"),
    "sep": "sep=;\n" + SEMICOLONS,
    "title": 'Run 7, from "A" to B;;;\n;;;\n' + SEMICOLONS + ";;;\n\n",
    "title that names a column": "Plate\n" + PLAIN,
    "case": PLAIN.upper(),
    "windows": PLAIN.replace("\n", "\r\n"),
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "cp1252": SEMICOLONS.replace("fill_ul", "Volume (µL)").encode("cp1252"),
    "spaces": PLAIN.replace(",", " ,\N{NO-BREAK SPACE}")
    .replace("0042", '"0042"')
    .replace(",\N{NO-BREAK SPACE}", ", "),
    "quoted comma": PLAIN.replace("12.5", '"12,5 µl"'),
    "protected zeros": PLAIN.replace("0042", '="0042"'),
    "other columns": 'No,To,Note,From,Barcode,"Fill\n(ul)"\n1,B,"two\nlines",A,0042,12.5\n'
    "# then\n,,only a note\n2,Kühler,,B,0042\n",
    "header again": PLAIN.replace("\nB,", "\nSource,Target,Plate,Fill_ul\nB,"),
}


@pytest.fixture
def remote(monkeypatch):
    return StandInCell().install(monkeypatch)


@pytest.fixture
def check(remote, tmp_path):
    def check(content):
        path = tmp_path / "list.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Cell().run(path, dry_run=True)

    return check


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms(check, form):
    expected = [Move(0, "A", "B", "", "0042", 12.5), Move(0, "B", "Kühler", "", "0042")]
    assert [move.goal() for move in check(SAVED[form]).moves] == [each.goal() for each in expected]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no header"),
        ("A,B\n", "no header"),
        ("source,target\n", "no moves"),
        ("source,plate\nA,1\n", "row 1: the header lacks target"),
        ("source,targte\nA,B\n", "did you mean target"),
        ("source,target,fil_ul\nA,B,1\n", "did you mean fill_ul"),
        ("source,target,Volume (mL)\nA,B,1\n", "give microlitres"),
        ("source,target,Target\nA,B,C\n", "both mean target"),
        ('source,target,note\nA,B,"open\nB,C,\n', 'row 2: a " is out of place'),
        ("source,target,fill_ul\nA,B,12,5\n", "row 2: more cells"),
        ("source;target;fill_ul\nA;B;1,500\n", "row 2: fill_ul: .*ambiguous"),
        ("source;target;fill_ul\nA;B;1.500\n", "row 2: fill_ul: .*ambiguous"),
        ("source,target,plate\nA,B,1.23457E+11\n", "row 2: plate: .*rounded"),
        ("source,target,plate\nA,B,#N/A\n", "row 2: plate: .*formula"),
        ("source,target\n#REF!,B\n", "row 2: source: .*formula"),
        ("source,target,plate\nA,B,\x1b[2J\n", "row 2: plate: .*one short line"),
        ("source,target\n" + "A,B\n" * 10_001, "more than 10000 moves"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals(check, content, cause):
    with pytest.raises(InputError, match=f"list.csv: .*{cause}"):
        check(content)


def test_every_bad_row_is_named(remote, tmp_path):
    rows = [
        "Title",
        "From,To,Labware,Plate,Fill_ul",
        "A,B,,P1",
        "A,C",  # emptied by row 3
        "",
        "Kühler,B",  # filled by row 3
        "C,small,slas_96",
        "B,A,,,339",
        "A,reader",
        "reader,C,,P2",
        "C,A,,P3",
        "A,Kühlr",
        "B,,slas_69,,many",
    ]
    (tmp_path / "list.csv").write_text("\n".join(rows), encoding="utf-8")
    with pytest.raises(WorklistError) as refusal:
        Cell().run(tmp_path / "list.csv")
    assert [(each.row, each.column) for each in refusal.value.problems] == [
        (4, "From"),
        (6, "To"),
        (7, "Labware"),
        (7, "To"),
        (8, "Fill_ul"),
        (9, "To"),
        (11, "Plate"),
        (12, "To"),
        (13, "To"),
        (13, "Labware"),
        (13, "Fill_ul"),
    ]
    assert not remote.made and not (tmp_path / "list.csv.journal").exists()


def test_beliefs_only_warn_but_a_known_fill_counts(check, remote):
    remote.declare(Plate("A"), True, False)
    remote.declare(Plate("B", "plate_96", "P1", 339), False, False)
    assert check("source,target,note\nA,B\n").warnings == (
        "the column 'note' is not read",
        "row 2: source: the cell believes that A is empty",
        "row 2: target: the cell believes that B is not empty",
    )
    with pytest.raises(WorklistError, match="339 ul"):
        check("source,target\nB,C\n")


def test_a_dry_run_needs_no_cell_and_writes_nothing(tmp_path, capsys):
    (tmp_path / "list.csv").write_text("source,target,fill_ul\na,READER,100\n")
    words = ["run", str(tmp_path / "list.csv"), "--json", *(f"--set={each}" for each in HOLDERS)]
    assert main([*words, "--dry-run"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["moves"][0]["target"], result["done"]) == ("reader", 0)
    assert result["spill_margin_mm"] > 0 and "A1" in result["warnings"][0]
    assert main(words) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["list.csv"]


def test_damage_never_crashes(check):
    rng, refused = random.Random(0), 0
    for _ in range(200):
        content = bytearray(SEMICOLONS.encode())
        for _ in range(rng.randint(1, 3)):
            content[rng.randrange(len(content))] = rng.choice(b'";,\t\n\r\0#= \xff1e-')
        try:
            check(bytes(content))
        except InputError as error:
            assert str(error).isprintable()
            refused += 1
    assert 100 < refused < 200

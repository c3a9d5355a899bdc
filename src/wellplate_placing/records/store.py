"""Records on disk: FOLDER/DAY/NAME.json, and its bag, if any, as NAME.bag beside it."""

from __future__ import annotations

import json
import os
import re
import secrets
from datetime import datetime
from pathlib import Path

from wellplate_placing.model.errors import InputError
from wellplate_placing.model.files import MEGABYTE, read_text
from wellplate_placing.model.schema import pydantic
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.storing import write_atomically
from wellplate_placing.records.format import FORMAT, VERSION, Record

DAY = re.compile(r"\d{4}-\d\d-\d\d")
_LARGEST_BYTES = 5 * MEGABYTE  # the recorder's limits keep a record under half of this
NAME = re.compile(rf"({DAY.pattern})_[\w-]{{1,100}}", re.ASCII)


def cell_folder(settings: Settings, namespace: str, simulated: bool) -> Path:
    """It holds `records` and `state`. A simulated cell never writes into a real one's files."""
    ros_home = os.environ.get("ROS_HOME") or Path.home() / ".ros"
    default = Path(ros_home, "wellplate", namespace.strip("/"))
    return Path(settings.records.folder or default) / ("simulated" if simulated else "")


def new_name(began: datetime, source: str, target: str) -> str:
    """Sorts by time. The random end keeps the goals of one second apart."""
    route = "-".join(re.sub(r"\W", "_", name[:24], flags=re.ASCII) for name in (source, target))
    return f"{began:%Y-%m-%d_%H%M%S}_{route}_{secrets.token_hex(3)}"


def path_of(name: str, folder: Path) -> Path:
    named = NAME.fullmatch(name)
    if not named:
        raise InputError(f"{name!r} is not the name of a record")
    return folder / named[1] / f"{name}.json"


def bag_beside(path: Path) -> Path:
    return path.with_suffix(".bag")


def records_in(folder: Path) -> list[Path]:
    """The folder's own JSON files, and those of the days anywhere below it."""

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: {error.strerror}") from error

    return sorted(
        Path(parent, name)
        for parent, _, names in os.walk(folder, onerror=refuse)
        if Path(parent) == folder or DAY.fullmatch(Path(parent).name)
        for name in names
        if name.endswith(".json") and not name.startswith(".")
    )


def make_day_folder(path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{path.parent}: cannot be made: {error.strerror}; see the setting records.folder"
        ) from error


def write_record(record: Record, folder: Path) -> Path:
    path = path_of(record.name, folder)
    make_day_folder(path)
    write_atomically(path, to_json(record))
    return path


def to_json(record: Record) -> str:
    """One field a line, so that `head` and `grep` are of use."""
    fields = {"format": FORMAT, "version": VERSION, **dict(record)}
    lines = (
        f'"{name}": {json.dumps(value, separators=(",", ":"), default=_plain)}'
        for name, value in fields.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _plain(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat(timespec="milliseconds")
    return dict(value) if isinstance(value, pydantic.BaseModel) else str(value)


def read_record(path: Path) -> Record:
    return from_json(read_text(path, _LARGEST_BYTES), str(path))


def from_json(text: str, source: str) -> Record:
    try:
        fields = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}: line {error.lineno}: not JSON, or cut short") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: nested too deeply, or with too long a number") from error
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise InputError(f"{source}: not the record of a transfer: its format is not {FORMAT}")
    version = fields.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"{source}: version: must be a whole number of 1 or more")
    if version > VERSION:
        raise InputError(
            f"{source}: version: {version} is newer than this release reads ({VERSION}); "
            "update wellplate_placing"
        )
    try:
        return Record.parse_obj(fields)
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        field = ".".join(str(part) for part in first["loc"] if part != "__root__")
        raise InputError(f"{source}: {field}: {first['msg']}") from error
    except OverflowError as error:
        raise InputError(f"{source}: a number in it is too large") from error

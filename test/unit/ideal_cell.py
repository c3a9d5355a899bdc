"""The settings of the tests whose subject is not the real world: see `test/ideal.yaml`."""

from pathlib import Path

from wellplate_placing.model.loading import load

IDEAL = Path(__file__).resolve().parents[1] / "ideal.yaml"
IDEAL_FLAGS = ("--settings", str(IDEAL))


def load_ideal(files=(), overrides=()):
    return load([IDEAL, *files], overrides)

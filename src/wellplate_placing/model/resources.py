"""Finds the files that ship with the package, however it was installed."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def resource(relative: str) -> Path:
    """The path of a shipped file or folder, such as `config/cell.yaml`."""
    # A wheel keeps them in the Python package, a checkout at its root, catkin under share/.
    roots = [_PACKAGE, _PACKAGE.parents[1]]
    roots += [prefix / "share" / _PACKAGE.name for prefix in _PACKAGE.parents]
    for root in roots:
        if (root / "urdf" / "cell.urdf").is_file():
            return root / relative
    raise FileNotFoundError(f"no config/ and urdf/ were installed with {_PACKAGE}")

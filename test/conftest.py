import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    folder = os.environ.get("WELLPLATE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("WELLPLATE_DATA does not name the folder of public recordings")
    return Path(folder)

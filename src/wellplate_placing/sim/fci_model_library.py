"""A stand-in for the dynamics library that a Panda hands to its client.

franka_control loads it on start and never calls it. Every function aborts, so that a controller
that does need the model fails at once and does not run on made-up numbers.
"""

from __future__ import annotations

import functools
import subprocess
import tempfile
from pathlib import Path

SYMBOLS = (
    *(f"{kind}{frame}" for kind in ("O_T_J", "O_J_J", "Ji_J_J") for frame in range(1, 10)),
    "M_NE",
    "c_NE",
    "g_NE",
)


@functools.lru_cache(maxsize=None)
def model_library() -> bytes:
    """A shared object for this machine. Raises OSError or CalledProcessError without `cc`."""
    complaint = 'fputs("The simulated Panda has no dynamics model.\\n", stderr); abort();'
    source = "#include <stdio.h>\n#include <stdlib.h>\n"
    source += "".join(f"void {symbol}(void) {{ {complaint} }}\n" for symbol in SYMBOLS)
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "model.so"
        command = ["cc", "-shared", "-fPIC", "-xc", "-", "-o", str(library)]
        subprocess.run(command, input=source.encode(), check=True)
        return library.read_bytes()

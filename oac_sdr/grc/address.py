"""The controller's address as a block's parameter gives it."""

import atexit
import functools
import shutil
import tempfile
from pathlib import Path

from oac_sdr.network.keys import Address


def address_from(text: str, keys: str = "") -> Address:
    """`local` is a socket that only this flowgraph's own blocks know."""
    return Address(_local() if text == "local" else text, Path(keys) if keys else None)


@functools.cache
def _local() -> str:
    folder = tempfile.mkdtemp(prefix="oac-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return f"ipc://{folder}/control"

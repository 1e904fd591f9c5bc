"""Telling whether a file still has its writer. The system lets go for one that was killed."""

import sys
from pathlib import Path
from typing import IO

if sys.platform == "win32":

    def hold(file: IO[bytes]) -> bool:
        """Windows needs no lock: it refuses to rename a file that is open."""
        return True

    def is_held(path: Path) -> bool:
        try:
            path.rename(path)
        except OSError as error:
            return isinstance(error, PermissionError)
        return False

else:
    import fcntl

    def hold(file: IO[bytes]) -> bool:
        """Take the file for as long as it is open, unless another writer has it."""
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def is_held(path: Path) -> bool:
        try:
            with path.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
        return False

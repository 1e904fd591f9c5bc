"""The user's files that a point of a sweep is made from."""

import contextlib
import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from oac_sdr.config.document import MAX_BYTES
from oac_sdr.config.load import Override, keys_given, shipped_testbeds
from oac_sdr.results.inputs import checksums
from oac_sdr.schemes.code import code_of

#: The keys that can name a file.
FILE_KEYS = ("scheme", "combiner", "testbed", "data")


class Inputs(NamedTuple):
    """`texts` are the code and the settings, which get a copy. The data get only a checksum."""

    texts: dict[Path, bytes]
    sha256: dict[str, str]


def inputs_of(experiment: Path | None, overrides: Sequence[Override]) -> Inputs:
    """A file that cannot be read is left out: its point fails, and says why."""
    given = keys_given(experiment, overrides)
    scheme, combiner, testbed, data = (str(given.get(key) or "") for key in FILE_KEYS)
    texts = code_of([scheme, combiner])
    for name in (experiment, testbed.lower() not in shipped_testbeds() and testbed):
        with contextlib.suppress(OSError):
            path = Path(name or ".").expanduser().resolve()
            if path.is_file() and path.stat().st_size <= MAX_BYTES:
                texts[path] = path.read_bytes()
    sha256 = checksums(texts)
    with contextlib.suppress(OSError):
        path = Path(data).expanduser().resolve()
        if path.is_file():
            with path.open("rb") as file:
                sha256[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    return Inputs(texts, sha256)

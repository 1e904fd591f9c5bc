"""Opening a data file, and the checks that all data must pass."""

from pathlib import Path

import numpy as np

from oac_sdr.arrays import Array
from oac_sdr.config.testbed import MAX_DEVICES
from oac_sdr.config.text import check_size, read_text
from oac_sdr.data.spreadsheet import parse_csv
from oac_sdr.data.table import Table
from oac_sdr.errors import InputError

MAX_CSV_BYTES = 2**27
MAX_NPY_BYTES = 2**32

#: Squares of values up to this, summed over any run, stay finite.
MAX_MAGNITUDE = 1e100

_CHUNK_VALUES = 2**20


def read_data(
    path: Path, header: bool | None = None, decimal: str | None = None, one_device: bool = False
) -> Table:
    """Read a CSV with one column per device, or a .npy of shape (devices, values)."""
    path = path.expanduser()
    suffix = path.suffix.lower()
    if suffix in (".xlsx", ".xls", ".ods", ".npz", ".mat", ".json", ".parquet"):
        raise InputError(f"{path}: {suffix} files cannot be read; save the data as .csv or .npy")
    if suffix == ".npy":
        values = _read_npy(path)
        table = Table(np.atleast_2d(values) if one_device else values)
    else:
        table = parse_csv(read_text(path, MAX_CSV_BYTES), path.name, header, decimal)
    check_values(table.values, path.name)
    return table


def check_values(values: Array, name: str) -> None:
    """Refuse anything but finite numbers in the shape (devices, values). Some may be masked."""
    if values.dtype.kind not in "biufc":
        raise InputError(f"{name} holds {values.dtype} values; give real or complex numbers")
    if values.ndim != 2 or not values.size:
        raise InputError(f"{name} has the shape {values.shape}; give the shape (devices, values)")
    if len(values) > MAX_DEVICES:
        raise InputError(
            f"{name} has the data of {len(values)} devices, and the limit is {MAX_DEVICES}; "
            "if those are values, transpose it"
        )
    if np.ma.getmask(values).all():
        raise InputError(f"{name} has nothing but gaps; give at least one value")
    step = max(_CHUNK_VALUES // len(values), 1)
    for first in range(0, values.shape[1], step):
        bad = ~(
            np.abs(np.ma.filled(values[:, first : first + step], 0)).astype(float) <= MAX_MAGNITUDE
        )
        if bad.any():
            device, at = np.argwhere(bad)[0] + (0, first)
            raise InputError(
                f"{name}: value {at} of device {device} is {values[device, at]}; replace it with "
                f"a finite number of at most {MAX_MAGNITUDE:g}"
            )


def _read_npy(path: Path) -> Array:
    check_size(path, MAX_NPY_BYTES)
    try:
        values: Array = np.lib.format.open_memmap(path, "r")  # type: ignore[no-untyped-call, unused-ignore]
    except (ValueError, OSError, EOFError) as error:
        raise InputError(
            f"{path} is not a .npy file of numbers ({error}); write it with numpy.save"
        ) from None
    return values

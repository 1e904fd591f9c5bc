"""Building the UHD plug-in on first use, into the user's cache."""

import ctypes.util
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from oac_sdr.errors import RunError
from oac_sdr.virtual_usrp.namespace import only_loopback

_SOURCE = Path(__file__).with_name("module.cpp")
_HEADERS = "#include <uhd/version.hpp>\n#include <boost/version.hpp>\n"

PACKAGES = "g++ libuhd-dev libboost-dev"


def can_build() -> bool:
    if not shutil.which("g++"):
        return False
    probe = ["g++", "-E", "-x", "c++", "-"]
    return subprocess.run(probe, input=_HEADERS, capture_output=True, text=True).returncode == 0


def prepare_uhd() -> None:
    """Call this before UHD is imported, in a process that is to open a virtual USRP."""
    if not only_loopback():
        raise RunError(
            "a virtual USRP is opened only in a network namespace with nothing but loopback, where "
            "UHD's discovery reaches nobody; leave out --listen, and oac run sees to it"
        )
    os.environ["UHD_MODULE_PATH"] = str(module_folder())


def module_folder() -> Path:
    """The folder for UHD_MODULE_PATH. UHD loads every file in it, so it holds nothing else."""
    library = ctypes.util.find_library("uhd") or ""
    sources = b"".join(path.read_bytes() for path in sorted(_SOURCE.parent.glob("*.[ch]pp")))
    digest = hashlib.sha256(sources + library.encode()).hexdigest()[:16]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "oac-sdr")
    module = cache / f"uhd-{digest}" / "oac_virtual.so"
    if not module.exists():
        try:
            _build(module, cache)
        except OSError as error:
            raise RunError(f"cannot build the virtual USRP: {error}; set XDG_CACHE_HOME") from None
    return module.parent


def _build(module: Path, cache: Path) -> None:
    if not can_build() and (setup := os.environ.get("OAC_SETUP")):
        subprocess.run([setup, "virtual-usrp"], check=False)
    if not can_build():
        raise RunError(
            "the virtual USRP needs a C++ compiler and UHD's headers; on Debian or Ubuntu, run: "
            f"sudo apt-get install --no-install-recommends {PACKAGES}"
        )
    print("oac: building the virtual USRP, which takes a while once", file=sys.stderr)
    module.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache) as scratch:
        draft = Path(scratch, module.name)
        flags = ["-std=c++17", "-shared", "-fPIC", "-o", str(draft)]
        built = subprocess.run(["g++", *flags, _SOURCE, "-luhd"], capture_output=True, text=True)
        if built.returncode:
            raise RunError(
                f"the virtual USRP does not compile with this UHD:\n{built.stderr[:2000]}"
            )
        draft.replace(module)

"""Over-the-air computation with GNU Radio, in simulation and on USRPs.

The names here and in `oac_sdr.grc` are the public API. Everything else may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from oac_sdr.control.session import Estimate, Session
    from oac_sdr.errors import InputError, OacError, RunError
    from oac_sdr.results.run import Run, load_run
    from oac_sdr.theory.scheme import Combiner, Design, Precoder, Statistics

__all__ = [
    "Combiner",
    "Design",
    "Estimate",
    "InputError",
    "OacError",
    "Precoder",
    "Run",
    "RunError",
    "Session",
    "Statistics",
    "load_run",
]

# Imported on first use, so that the command line starts without NumPy.
_MODULES = ("errors", "theory.scheme", "results.run", "control.session")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in _MODULES:
            if found := getattr(importlib.import_module(f"oac_sdr.{module}"), name, None):
                return found
    raise AttributeError(f"module 'oac_sdr' has no attribute '{name}'")

"""Over-the-air computation with GNU Radio, in simulation and on USRPs."""

__version__ = "0.1.0"

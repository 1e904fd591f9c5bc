"""Schemes by name."""

from collections.abc import Sequence

from oac_sdr.errors import InputError, suggest
from oac_sdr.theory.combiners import FixedCombiner
from oac_sdr.theory.precoders import TruncatedInversion
from oac_sdr.theory.scheme import Combiner, Precoder


class Catalog:
    """The precoders and combiners that this process can run."""

    def precoder(self, name: str, method: str = "exact", also: Sequence[str] = ()) -> Precoder:
        """`also` names the other schemes that the caller takes, for the error message."""
        if name.lower() != "tci":
            raise InputError(f'"{name}" is not a scheme; {suggest(name, ["tci", *also])}')
        return TruncatedInversion(method)

    def combiner(self, name: str) -> Combiner:
        if name.lower() != "fixed":
            raise InputError(f'"{name}" is not a combiner; {suggest(name, ["fixed"])}')
        return FixedCombiner()

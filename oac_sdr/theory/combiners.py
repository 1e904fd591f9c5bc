"""The built-in combiners."""

from oac_sdr.arrays import ComplexArray


class FixedCombiner:
    """The paper's a = √η·1."""

    def weights(self, fixed: ComplexArray) -> ComplexArray:
        return fixed

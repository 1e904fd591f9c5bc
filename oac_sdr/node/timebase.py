"""A device's view of the access point's clock, on which the whole schedule is written."""

from oac_sdr.arrays import ComplexArray
from oac_sdr.node.program import Listen, Steps
from oac_sdr.phy.ofdm import Ofdm


class Timebase:
    """Receives and transmits grids at *network* ticks, as the downlink shows them."""

    def __init__(self, ofdm: Ofdm) -> None:
        self._ofdm = ofdm
        #: How much later a downlink burst arrives, on this clock, than the schedule says.
        self.offset_ticks = 0

    def local(self, tick: int) -> int:
        return tick + self.offset_ticks

    def receive(self, tick: int, symbols: int, frame: int) -> Steps[ComplexArray]:
        length = symbols * self._ofdm.symbol_ticks
        samples = yield Listen(self.local(tick), length, frame)
        return self._ofdm.demodulate(samples[0])

    def prepare(self, tick: int, grid: ComplexArray) -> tuple[int, ComplexArray]:
        """The start on this clock, and the samples, of a burst for a network tick."""
        return self.local(tick), self._ofdm.modulate(grid)[None]

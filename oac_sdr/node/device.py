"""What a device keeps from frame to frame, and the steps that its frames have in common."""

import numpy as np

from oac_sdr.arrays import ComplexArray, mean_power, peak_of, power_of
from oac_sdr.node.calibrator import Calibrator
from oac_sdr.node.downlink import Downlink
from oac_sdr.node.program import Burst, Steps
from oac_sdr.node.setup import Setup, Terms
from oac_sdr.node.timebase import Timebase
from oac_sdr.phy import sequences
from oac_sdr.phy.account import PowerAccount
from oac_sdr.phy.diagnosis.pilots import Basis, PilotLog
from oac_sdr.phy.estimation import Estimate
from oac_sdr.phy.ofdm import Ofdm
from oac_sdr.phy.payload import Payload
from oac_sdr.phy.sounding import Soundings, Trend
from oac_sdr.schemes.catalog import Catalog

#: A wide band is silenced in this many steps at most, since each takes a new burst.
_SILENCING_STEPS = 64


class Device:
    def __init__(self, setup: Setup, catalog: Catalog) -> None:
        self.setup, self.layout, self.catalog = setup, setup.layout, catalog
        self.ofdm = Ofdm(setup.frame)
        self.payload = Payload(self.layout)
        self.known = sequences.known_symbols(self.layout, setup.node)
        self.timebase = Timebase(setup, self.ofdm)
        self.downlink = Downlink(setup, self.ofdm, self.timebase)
        self.calibrator = Calibrator(setup, self.timebase, self.ofdm.freq)
        self.soundings, self.trend = Soundings(setup.frame, self.ofdm.freq), Trend()
        self.account = PowerAccount()
        self.pilot_log = PilotLog(self.layout)
        #: The downlink behind the last `estimate_uplink`, and its relative error if predicted.
        self._believed: tuple[ComplexArray, float | None]

    def pilot(self, frame: int) -> ComplexArray:
        """A frame's pilot, at the nominal level."""
        return sequences.pilot(self.setup.frame, frame) * self.downlink.nominal

    def hear_pilot(self, frame: int, at_tail: bool = False) -> Steps[Estimate]:
        return self.downlink.hear(frame, self.downlink.nominal, at_tail)

    def estimate_uplink(self, frame: int, terms: Terms) -> Steps[ComplexArray]:
        """Hear the pilot of a frame with probes, and give the uplink in the middle of its burst."""
        downlink, layout, amplitude = self.downlink, self.layout, terms.budget.pilot_amplitude
        pilot = yield from downlink.hear(frame, amplitude)
        response, error = downlink.smooth(pilot.response, amplitude), 0.0
        if not downlink.hit:
            downlink.follow(response)
        start = layout.uplink_tick(frame, terms.gap_ticks)
        # The probes show the clock's error as they leave, plus that when the channel was seen.
        seen = layout.pilot_tick(frame) + layout.pilot_ticks // 2
        if predicted := downlink.predict(start + layout.uplink_symbols * layout.symbol_ticks // 2):
            (response, error), seen = predicted, start
        elif downlink.hit:
            response, error = response * pilot.detected, 1.0
        self._believed = response, error if predicted else None
        if not (pilot.detected or self.calibrator.ready):  # silent in a fade, and the round counts
            return np.zeros_like(response)
        uplink = self.calibrator.uplink_from(response)
        if downlink.survey:
            depth = mean_power(response) / downlink.survey.gain
            downlink.await_echo(frame, (start + seen) // 2, error / (2 * depth + 1e-9))
        return uplink

    def basis(self, terms: Terms) -> Basis:
        """What the last `estimate_uplink` went by, for the error budget."""
        downlink, layout, (response, error) = self.downlink, self.layout, self._believed
        # From the start of the uplink: the pilot's middle, or the burst's if that was predicted.
        holds = layout.pilot_ticks // 2 - layout.downlink_ticks - terms.gap_ticks
        if error is not None and downlink.survey:
            holds = layout.uplink_symbols * layout.symbol_ticks // 2
            error *= downlink.survey.gain
        age = abs(layout.frame.probe_symbols * layout.symbol_ticks - holds)
        smoother = downlink.smoother(terms.budget.pilot_amplitude)
        return Basis(*downlink.pilot, downlink.hit, smoother, response, error, age)

    def uplink(self, grid: ComplexArray, frame: int, terms: Terms) -> Burst:
        tick = self.layout.uplink_tick(frame, terms.gap_ticks) - terms.advance_ticks
        return Burst(*self.timebase.prepare(tick, grid), frame)

    def sounding(self, frame: int, after_ticks: int, terms: Terms, amplitude: float) -> Burst:
        """Its own symbol among the soundings that begin this long after a frame's pilot."""
        symbol, grid = self.soundings.of(self.setup.node)
        gap_ticks = after_ticks + symbol * self.layout.symbol_ticks
        return self.uplink(
            grid * amplitude, frame, terms.model_copy(update={"gap_ticks": gap_ticks})
        )

    def uplink_unclipped(self, grid: ComplexArray, frame: int, terms: Terms) -> tuple[Burst, int]:
        """Silence the loudest subcarriers until the burst fits: clipping would spoil them all."""
        limited, at_once = 0, -(-grid.shape[1] // _SILENCING_STEPS)
        burst = self.uplink(grid, frame, terms)
        while self.setup.radio.clips and peak_of(burst.samples) > 1:
            grid[:, np.argsort(-power_of(grid).max(axis=0), kind="stable")[:at_once]] = 0
            limited += at_once
            burst = self.uplink(grid, frame, terms)
        return burst, limited

"""The device's half of a calibration, and what it keeps of it."""

import dataclasses

import numpy as np

from oac_sdr.arrays import ComplexArray, FloatArray
from oac_sdr.faults import Fault
from oac_sdr.node.program import FrameError
from oac_sdr.node.setup import Setup
from oac_sdr.node.timebase import Timebase
from oac_sdr.phy.calibration.link import Calibration, fit_calibration
from oac_sdr.phy.tracking.survey import Survey

#: A calibration's delay that has moved by more than this shows that the timing has crept.
_CREEP_TICKS = 1.5


class Calibrator:
    def __init__(self, setup: Setup, timebase: Timebase, freq: FloatArray) -> None:
        self._setup, self._timebase, self._freq = setup, timebase, freq
        self.reset()

    def reset(self) -> None:
        # Without calibration, the device takes its hardware to be reciprocal.
        self.latest = None if self._setup.calibrates else Calibration()
        self.frame: int | None = None
        self._first_delay_ticks: float | None = None
        self._response: ComplexArray | None = None

    def uplink_from(self, downlink: ComplexArray) -> ComplexArray:
        tracker = self._timebase.tracker
        if self.latest is None or (tracker and tracker.slipped and self._setup.calibrates):
            raise FrameError(Fault.UNCALIBRATED)
        if self._response is None:
            self._response = self.latest.response(self._freq)
        return self._response * downlink

    def take(
        self,
        frame: int,
        reply: ComplexArray,
        downlink: ComplexArray,
        comb: slice,
        mean_gain: float,
        survey: Survey | None,
    ) -> None:
        """Fit a calibration on this device's subcarriers, and keep it if it is good."""
        if survey is None:
            raise FrameError(Fault.NOT_LOCKED)
        # On a comb the delay repeats, so it is sought near where it was.
        reach = self._setup.frame.cyclic_prefix / 2 if comb.step == 1 else 2
        delays = np.arange(-reach, reach, 0.25) + (self._first_delay_ticks or 0)
        fit = fit_calibration(reply[comb], downlink[comb], self._freq[comb], mean_gain, delays)
        # A few times the error on a channel of mean strength, but never below -30 dB.
        limit = np.clip(40 * survey.noise_power / survey.gain / len(reply[comb]), 1e-3, 0.1)
        if fit is None or fit.error > limit:
            raise FrameError(Fault.CALIBRATION_FADED)
        self.latest, self.frame, self._response = self._recentre(fit), frame, None

    def _recentre(self, fit: Calibration) -> Calibration:
        """A clock that is late by δ hears the downlink early and sends late, a delay of 2δ."""
        if self._first_delay_ticks is None:
            self._first_delay_ticks = fit.delay_ticks
        if tracker := self._timebase.tracker:
            tracker.slipped = False
            if abs(crept := fit.delay_ticks - self._first_delay_ticks) > _CREEP_TICKS:
                self._timebase.trim_ticks -= crept / 2
                tracker.forget_pilot()
                return dataclasses.replace(fit, delay_ticks=self._first_delay_ticks)
        return fit

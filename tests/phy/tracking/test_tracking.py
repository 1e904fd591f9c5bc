import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oac_sdr.phy.tracking import kalman
from oac_sdr.phy.tracking.echo import Echo
from oac_sdr.phy.tracking.prediction import Carrier, Predictor
from tests.support import settings_for


@given(st.integers(1, 150), st.integers(0, 10**6))
def test_every_device_reads_its_own_phase_from_the_echo(devices, seed):
    layout = settings_for(devices=devices, recalibrate="continuous").layout
    rng, echo = np.random.default_rng(seed), Echo(layout, devices)
    phases, present = rng.uniform(-3, 3, devices), np.flatnonzero(rng.random(devices) < 0.8)
    grid = echo.grid(present.tolist(), 0.7 * np.exp(1j * phases[present]), 0.01)
    downlink = rng.normal(size=(48, 2)) @ [1, 1j]
    for device in range(devices):
        read = echo.read(device, grid * downlink, downlink, 1e-9)
        assert read[0] == pytest.approx(phases[device], abs=1e-4) if device in present else not read


@given(st.floats(0.01, 0.12), st.integers(0, 10**6))
def test_the_predictor_beats_the_latest_pilot_at_any_walking_speed(doppler, seed):
    rng, predictor, errors = np.random.default_rng(seed), Predictor(100, 1e-6), []
    shifts, turns = doppler * np.cos(rng.uniform(0, np.pi, (8, 20))), rng.random((8, 20))

    def channel(frame):
        return np.exp(2j * np.pi * (turns + shifts * frame)).sum(axis=1)

    for frame in range(50):
        predictor.add(Carrier(100 * frame), channel(frame))
        if frame > 30:
            predicted, _ = predictor.predict(100 * frame + 30, Carrier(100 * frame + 30))
            errors.append(abs(np.array([predicted, channel(frame)]) - channel(frame + 0.3)) ** 2)
    predicted, held = np.mean(errors, axis=(0, 2))
    assert predicted < held / 10


@pytest.mark.parametrize(("white", "walk"), [(1, 1), (30, 1), (1, 100)])
def test_the_bank_is_as_good_as_one_filter_that_knows_the_noise(monkeypatch, white, walk):
    rng, told = np.random.default_rng(0), np.array([1e-4, 1e-6])
    true = told * (white, walk)
    rates = np.cumsum(rng.normal(0, true[1] ** 0.5, 1500))
    phases = np.cumsum(rates + rng.normal(0, true[0] ** 0.5, 1500))

    def error(noise):
        bank, misses = kalman.KalmanBank(*noise), []
        for phase, heard in zip(phases, phases + rng.normal(0, 0.01, 1500), strict=True):
            bank.advance(1, 0)
            misses.append(bank.mean(kalman.PHASE) - phase)
            bank.measure(kalman.PHASE, heard, 1e-4)
        return np.mean(np.square(misses[300:]))

    learnt = error(told)
    monkeypatch.setattr(kalman, "_SCALES", (1,))
    assert learnt < 1.15 * error(true)


def test_a_correction_of_the_clock_is_not_taken_for_motion():
    rng, predictor = np.random.default_rng(0), Predictor(100, 1e-6)

    def heard(carrier):  # a clock of rate 0.3, under a channel that turns slowly
        return np.exp(1j * (0.002 * carrier.tick - 0.3 * carrier.tick + carrier.phase) * np.ones(4))

    for tick in range(0, 4000, 100):
        carrier = Carrier(tick, 0.3 * tick + rng.normal(), 0.3)
        predictor.add(carrier, heard(carrier))
    now = Carrier(3930, 0.3 * 3930 + 2, 0.3)
    np.testing.assert_allclose(predictor.predict(3930, now)[0], heard(now), atol=0.01)

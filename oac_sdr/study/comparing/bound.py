"""What taking turns with ideal codes would reach."""

import math

from scipy import integrate


def digital_bound(devices: int, power: float, resources: float) -> float:
    """The MSE of the sum if each device sends its own Gaussian value, quantised and coded.

    A device has n/K of the n resources, at the power K·P, over Rayleigh fading with one antenna.
    It carries R = E[log2(1 + K·P·|h|²)] bits in each, so MSE = K·2^(-n·R/K).
    """
    snr = devices * power
    nats = integrate.quad(lambda gain: math.log1p(snr * gain) * math.exp(-gain), 0, math.inf)[0]
    return devices * math.exp(-resources * nats / devices)

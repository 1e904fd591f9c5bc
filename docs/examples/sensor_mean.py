"""The mean of six thermometers over a day, computed by the air in a single round."""

from pathlib import Path

import numpy as np

import oac_sdr

file = Path(__file__).with_name("temperatures.csv")
readings = np.loadtxt(file, delimiter=",", skiprows=2, usecols=range(1, 7), encoding="utf-8").T

with oac_sdr.Session("lab", devices=len(readings), unbias=True) as air:
    mean = air.mean(readings)

error = np.sqrt(np.mean((mean.value - readings.mean(axis=0)) ** 2))
print(f"At noon: {mean.value[144]:.2f} °C, from the devices {mean.devices}")
print(f"RMS error: {error:.3f} °C, predicted {mean.error[0]:.3f} °C")

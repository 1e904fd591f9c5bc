version: 1
description: The assumptions of Dahl and Larsson, for checking the radios against their formulas.

radio:
  center_freq: 915 MHz
  sample_rate: 1 MS/s
  clips: false

devices: 10

clock:
  model: stepped      # each device's oscillator steps once a round; the access point's is ideal
  beta: 0

frame:
  gap: 0.5 ms

link:
  power: 1            # P
  pilots: nominal     # air.snr above the noise, whatever P is
  array_calibration: reference
  strict_schedule: true  # suspect rounds bring no calibration of their own

air:
  snr: 60 dB
  taps: 8             # Rayleigh on every subcarrier, drawn anew each round
  gain_spread: 1 dB   # transmit and receive chains differ by this, and by any phase
  self_coupling: true # the access point's antennas hear each other

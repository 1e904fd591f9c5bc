version: 1
description: The lab testbed with two devices, through the real gr-uhd blocks on virtual USRPs.

radio:
  model: b210
  args: type=oac_virtual
  center_freq: 915 MHz
  sample_rate: 1 MS/s
  rx_gain: 30 dB
  tx_gain: 60 dB
  clock_source: external
  time_source: external
  backoff: 35 dB

devices: 2

clock:
  model: wiener
  beta: 1e-4

frame:
  round: 10 ms
  gap: 2 ms

link:
  pilots: data
  equalize: true      # these two as on lab, and not as on USRPs
  gains: rayleigh

air:
  snr: 25 dB
  taps: 4
  delay: 30 us
  speed: 0.1          # the radios' clocks run at a tenth of real time, so a busy host keeps up

version: 1
description: The lab testbed with no clock cables. Each radio has its own clock, and no PPS.

radio:
  center_freq: 915 MHz
  sample_rate: 1 MS/s
  backoff: 35 dB

devices: 4

clock:
  model: free         # arbitrary start times; the devices find and track the downlink
  offset: 2 ppm       # each clock's frequency is off by up to this
  q1: 8.47e-22        # white frequency noise, in s
  q2: 5.51e-18        # random walk of the frequency, in 1/s

frame:
  round: 10 ms
  gap: 2 ms

link:
  pilots: data

air:
  snr: 25 dB
  taps: 4
  delay: 30 us

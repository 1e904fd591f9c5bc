version: 1
description: Two devices and the least of everything.
radio:
  center_freq: 915000000.0
  sample_rate: 1000000.0
  backoff: 35.0
  clips: true
access_point:
  name: ap
  antennas: 1
devices:
- name: device0
  path_loss: 0.0
- name: device1
  path_loss: 0.0
clock:
  model: wiener
  beta: 0.0001
  lock_time: 0.1
  offset: 0.0
  q1: 0.0
  q2: 0.0
  tracking: true
frame:
  round: 0.01
  gap: 0.002
  guard: 200
  fft_size: 16
  cyclic_prefix: 8
  subcarriers: 8
  pilot_symbols: 4
  probe_symbols: 2
  data_symbols: 1
link:
  pilots: nominal
  array_calibration: device
  survey_frames: 8
control:
  timeout: 5.0
  wait: 120.0
air:
  snr: 20.0
  fading: rayleigh
  coherence_time: 1.0
  k_factor: 10.0
  taps: 2
  tap_decay: 0.0
  delay: 0.0
  gain_spread: 1.0
  self_coupling: false
  speed: 0.1
  faults: []

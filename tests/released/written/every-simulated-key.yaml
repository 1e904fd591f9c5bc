# Every key of a testbed but those of every-usrp-key.yaml, in the units that a run folder stores.
version: 1
description: Two unequal devices on disciplined clocks.
radio: {model: simulated, center_freq: 868000000, sample_rate: 2000000, backoff: 36, clips: false}
access_point: {name: roof, antennas: 2}
devices:
  - {name: north, power: 150, beta: 0.00001, path_loss: 1}
  - {name: south, power: 250, beta: 0.00002, path_loss: 2}
clock:
  {model: gpsdo, beta: 0.0002, lock_time: 0.2, offset: 0.002, q1: 1.0e-22, q2: 1.0e-21,
   tracking: true}
frame:
  {round: 0.008, gap: 0.001, guard: 210, fft_size: 32, cyclic_prefix: 12, subcarriers: 20,
   pilot_symbols: 6, training_symbols: 1, probe_symbols: 3, data_symbols: 4}
link:
  {power: 100, pilots: data, peak_to_mean: 50, equalize: true, gains: measured,
   array_calibration: reference, survey_frames: 8}
control: {timeout: 30, wait: 60}
air:
  snr: 35
  fading: rician
  coherence_time: 2
  k_factor: 12
  taps: 2
  tap_decay: 3
  delay: 0.00001
  gain_spread: 0.5
  self_coupling: true
  dc_offset: -60
  iq_image: -50
  bits: 14
  beta_step: {at: 5, factor: 2}
  speed: 0.2
  faults: []

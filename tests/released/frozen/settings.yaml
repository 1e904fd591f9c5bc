testbeds:
  defaults:
    version: 1
    radio: {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, center_freq_hz: 915000000.0, sample_rate_hz: 1000000.0,
      backoff_db: 30.0, clips: true}
    access_point: {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, name: ap, antennas: 1}
    devices:
    - {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, name: device0, power: null, beta: null, path_loss_db: 0.0}
    clock: {model: wiener, beta: 0.0, lock_time_s: 0.1, offset_ppm: 0.0, q1: 0.0, q2: 0.0, tracking: true}
    frame: {round_s: 0.01, gap_s: null, guard: 200, fft_size: 64, cyclic_prefix: 16, subcarriers: 48,
      pilot_symbols: 4, training_symbols: null, probe_symbols: 2, data_symbols: 12}
    link: {power: null, pilots: nominal, peak_to_mean: null, equalize: null, gains: null, array_calibration: device,
      survey_frames: 64}
    control: {timeout_s: 5.0, wait_s: 120.0}
    air:
      snr_db: 25.0
      fading: rayleigh
      coherence_time_s: 1.0
      k_factor_db: 10.0
      taps: 4
      tap_decay_db: 0.0
      delay_s: 0.0
      gain_spread_db: 1.0
      self_coupling: false
      dc_offset_db: null
      iq_image_db: null
      bits: null
      beta_step: null
      speed: 0.1
      faults: []
  paper:
    version: 1
    radio: {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, center_freq_hz: 915000000.0, sample_rate_hz: 1000000.0,
      backoff_db: 30.0, clips: false}
    access_point: {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, name: ap, antennas: 1}
    devices:
    - {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, name: device0, power: null, beta: null, path_loss_db: 0.0}
    - {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, name: device1, power: null, beta: null, path_loss_db: 0.0}
    - {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, name: device2, power: null, beta: null, path_loss_db: 0.0}
    - {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, name: device3, power: null, beta: null, path_loss_db: 0.0}
    - {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, name: device4, power: null, beta: null, path_loss_db: 0.0}
    - {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, name: device5, power: null, beta: null, path_loss_db: 0.0}
    - {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, name: device6, power: null, beta: null, path_loss_db: 0.0}
    - {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, name: device7, power: null, beta: null, path_loss_db: 0.0}
    - {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, name: device8, power: null, beta: null, path_loss_db: 0.0}
    - {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, name: device9, power: null, beta: null, path_loss_db: 0.0}
    clock: {model: stepped, beta: 0.0, lock_time_s: 0.1, offset_ppm: 0.0, q1: 0.0, q2: 0.0, tracking: true}
    frame: {round_s: 0.01, gap_s: 0.0005, guard: 200, fft_size: 64, cyclic_prefix: 16, subcarriers: 48,
      pilot_symbols: 4, training_symbols: null, probe_symbols: 2, data_symbols: 12}
    link: {power: 1.0, pilots: nominal, peak_to_mean: null, equalize: null, gains: null, array_calibration: reference,
      survey_frames: 64}
    control: {timeout_s: 5.0, wait_s: 120.0}
    air:
      snr_db: 60.0
      fading: rayleigh
      coherence_time_s: 1.0
      k_factor_db: 10.0
      taps: 8
      tap_decay_db: 0.0
      delay_s: 0.0
      gain_spread_db: 1.0
      self_coupling: true
      dc_offset_db: null
      iq_image_db: null
      bits: null
      beta_step: null
      speed: 0.1
      faults: []
  lab:
    version: 1
    radio: {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, center_freq_hz: 915000000.0, sample_rate_hz: 1000000.0,
      backoff_db: 35.0, clips: true}
    access_point: {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, name: ap, antennas: 1}
    devices:
    - {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, name: device0, power: null, beta: null, path_loss_db: 0.0}
    - {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, name: device1, power: null, beta: null, path_loss_db: 0.0}
    - {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, name: device2, power: null, beta: null, path_loss_db: 0.0}
    - {model: null, args: null, subdev: null, rx_gain_db: null, tx_gain_db: null, clock_source: null,
      time_source: null, master_clock_hz: null, name: device3, power: null, beta: null, path_loss_db: 0.0}
    clock: {model: wiener, beta: 0.0001, lock_time_s: 0.1, offset_ppm: 0.0, q1: 0.0, q2: 0.0, tracking: true}
    frame: {round_s: 0.01, gap_s: 0.002, guard: 200, fft_size: 64, cyclic_prefix: 16, subcarriers: 48,
      pilot_symbols: 4, training_symbols: null, probe_symbols: 2, data_symbols: 12}
    link: {power: null, pilots: data, peak_to_mean: null, equalize: null, gains: null, array_calibration: device,
      survey_frames: 64}
    control: {timeout_s: 5.0, wait_s: 120.0}
    air:
      snr_db: 25.0
      fading: rayleigh
      coherence_time_s: 1.0
      k_factor_db: 10.0
      taps: 4
      tap_decay_db: 0.0
      delay_s: 3.0e-05
      gain_spread_db: 1.0
      self_coupling: false
      dc_offset_db: null
      iq_image_db: null
      bits: null
      beta_step: null
      speed: 0.1
      faults: []
experiment: {version: 1, description: '', testbed: lab, virtual: false, devices: null, antennas: null,
  power: null, beta: null, assumed_beta: null, rounds: null, scheme: tci, method: exact, combiner: fixed,
  calibration: turns, recalibrate: 20, target_mse: null, data: null, data_on_nodes: false, header: null,
  decimal: null, function: sum, weights: null, bins: 10, range: null, unbias: false, retries: 3, record: false,
  seed: 0}

# The words that each key takes.
testbed.yaml:
  radio.model: [simulated, b200, b210, n210, x310]
  clock.model: [stepped, wiener, locked, free, gpsdo]
  link.pilots: [data, nominal]
  link.gains: [rayleigh, measured]
  link.array_calibration: [device, reference, "off"]
  air.fading: [rayleigh, doppler, rician, static, cabled]
experiment.yaml:
  method: [exact, approx, grid]
  calibration: [turns, parallel, "off"]
  recalibrate: [never, phase-limit, adaptive]
  decimal: [point, comma]
  function: [sum, mean, weighted-mean, variance, geometric-mean, majority-vote, histogram]
injected faults:
  [late_burst, underflow, overflow, lost_lock, pps_slip, missed_pps, silent_stream, gain_change]
faults of a round:
  [late_burst, underflow, unconfirmed_burst, early_burst, overflow, missed_window, rx_clipped,
   device_lost, retuned, no_pilot, not_locked, calibration_faded, uncalibrated, out_of_phase]
testbeds: [lab, paper, free-running, virtual-usrp, b210, n210, x310]
flowgraphs: [demo, loopback, device_usrp, access_point_usrp]

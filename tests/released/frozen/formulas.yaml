solve: {eta: 1.8229239584193906, gamma: 0.4269571358367712, mse: 2.7745497780597947, mean_power: 1.0,
  transmit_probability: 0.9048374180359595}
solve --antennas 2 --power 10,20dB --channel-var 1,2 --peak-power 500 --coherence 0.9,0.95:
  eta: 0.0826433417012821
  gamma: [0.14136585852235267, 0.044721359549995794]
  mse: 0.5618221905249896
  mean_power: [10.0, 13.723146470925368]
  transmit_probability: [0.8861164239536763, 0.9939681707940373]
solve --devices 4 --phase-sum -3 --method approx: {eta: 0.6486418804480217, gamma: 0.6488310227121861,
  mse: 3.080969328367801, mean_power: 0.635643296656494, transmit_probability: 0.5225575173600735}
budget --beta 0.01: {beta: 0.01, round_limit: 134.15006067802187, largest_beta: 0.2812347089354772, most_devices: 317,
  calibration_period: 134, calibration_slots: 10, pilots_per_round: 1.1492537313432836, feedback_pilots_per_round: 20.0}
budget --devices 6 --linewidth 0.05Hz --calibration parallel --per-slot 3 --rounds 5: {beta: 0.012566370614359173,
  round_limit: 109.81858547319727, largest_beta: 0.2527791430509155, most_devices: 723, calibration_period: 109,
  calibration_slots: 2, pilots_per_round: 1.036697247706422, feedback_pilots_per_round: 12.0}
budget --dbc -100 --offset 10kHz --round 5ms --target-mse 1 --power 20dB --channel-var 2: {beta: 0.007895683520871485,
  round_limit: 171.09251656535366, largest_beta: 0.2812347089354772, most_devices: 402, calibration_period: 7,
  calibration_slots: 10, pilots_per_round: 3.857142857142857, feedback_pilots_per_round: 20.0}

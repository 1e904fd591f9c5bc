version: 1
description: Four simulated devices on a shared 10 MHz and PPS.

radio:
  center_freq: 915 MHz
  sample_rate: 1 MS/s
  backoff: 35 dB      # mean power below full scale: channel inversion has tall peaks

devices: 4

clock:
  model: wiener       # continuous phase noise on every node
  beta: 1e-4          # variance of the reciprocity error that one round adds, in rad²

frame:
  round: 10 ms
  gap: 2 ms           # from the end of the downlink pilot to the start of the uplink

link:
  pilots: data        # pilots at the data's power

air:
  snr: 25 dB          # per subcarrier, at the nominal level
  taps: 4             # Rayleigh, drawn anew each round
  delay: 30 us        # each link's fixed delays are drawn from 0 up to this

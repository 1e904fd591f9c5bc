# The keys that need USRPs. The tests read this file, and open no radio.
radio:
  center_freq: 915 MHz
  model: b210
  args: type=oac_virtual
  subdev: A:A
  rx_gain: 30 dB
  tx_gain: 50 dB
  clock_source: external
  time_source: gpsdo
  master_clock: 16 MHz
access_point:
  model: b210
  args: type=oac_virtual
  subdev: A:A
  rx_gain: 30 dB
  tx_gain: 50 dB
  clock_source: external
  time_source: gpsdo
  master_clock: 16 MHz
devices:
  - name: north
    model: b210
    args: type=oac_virtual
    subdev: A:A
    rx_gain: 30 dB
    tx_gain: 50 dB
    clock_source: external
    time_source: gpsdo
    master_clock: 16 MHz
air:
  faults: [{node: north, kind: overflow, burst: 3}]

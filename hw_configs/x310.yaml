# Copy this file, and change the addresses. Read docs/usrp.md before you transmit.
# To rehearse without radios: oac run --testbed x310 --virtual
version: 1
description: Three USRP X310 with SBX or UBX on a shared 10 MHz and PPS.

radio:
  model: x310
  center_freq: 915 MHz      # a band that you may transmit in, or cables
  sample_rate: 1 MS/s
  master_clock: 200 MHz     # or 184.32 MHz; the rate must divide it
  rx_gain: 15 dB            # 0 to 31.5; bring-up says if it must change
  tx_gain: 10 dB            # 0 to 31.5
  clock_source: external    # one 10 MHz to every radio
  time_source: external     # one PPS to every radio
  backoff: 30 dB            # mean power below full scale: channel inversion has tall peaks

access_point:
  args: type=x300,addr=192.168.40.2
  antennas: 1               # 2 with a daughterboard in each slot

devices:
  - args: type=x300,addr=192.168.40.3
    subdev: A:0             # the slot whose TX/RX port has the antenna
  - args: type=x300,addr=192.168.40.4
    subdev: A:0

frame:
  round: 20 ms              # leaves room for a gap of 9 ms; bring-up chooses the gap

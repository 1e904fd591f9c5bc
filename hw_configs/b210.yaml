# Copy this file, and change the serials. Read docs/usrp.md before you transmit.
# To rehearse without radios: oac run --testbed b210 --virtual
version: 1
description: Three USRP B200 or B210 on a shared 10 MHz and PPS.

radio:
  model: b210
  center_freq: 915 MHz      # a band that you may transmit in, or cables
  sample_rate: 1 MS/s
  master_clock: 16 MHz      # a multiple of the rate; up to 30.72 MHz with two channels
  rx_gain: 30 dB            # 0 to 76; bring-up says if it must change
  tx_gain: 50 dB            # 0 to 89.75
  clock_source: external    # one 10 MHz to every radio
  time_source: external     # one PPS to every radio
  backoff: 30 dB            # mean power below full scale: channel inversion has tall peaks

access_point:
  args: type=b200,serial=CHANGE_ME_0
  antennas: 1               # a B210 has 2; use the TX/RX port of each channel

devices:                    # type=b200 finds both models; add "model: b200" to a B200
  - args: type=b200,serial=CHANGE_ME_1
  - args: type=b200,serial=CHANGE_ME_2

frame:
  round: 20 ms              # leaves room for a gap of 9 ms; bring-up chooses the gap

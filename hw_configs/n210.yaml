# Copy this file, and change the addresses. Read docs/usrp.md before you transmit.
# To rehearse without radios: oac run --testbed n210 --virtual
version: 1
description: Three USRP N210 with SBX or UBX on a shared 10 MHz and PPS.

radio:
  model: n210
  center_freq: 915 MHz      # a band that you may transmit in, or cables
  sample_rate: 1 MS/s
  master_clock: 100 MHz     # fixed; the rate must divide it
  rx_gain: 15 dB            # 0 to 31.5; bring-up says if it must change
  tx_gain: 10 dB            # 0 to 31.5
  clock_source: external    # one 10 MHz to every radio
  time_source: external     # one PPS to every radio
  backoff: 30 dB            # mean power below full scale: channel inversion has tall peaks

# An N210 can report lock with no reference at all, so check the 10 MHz cables yourself.
access_point:
  args: type=usrp2,addr=192.168.10.2

devices:
  - args: type=usrp2,addr=192.168.10.3
  - args: type=usrp2,addr=192.168.10.4

frame:
  round: 20 ms              # leaves room for a gap of 9 ms; bring-up chooses the gap

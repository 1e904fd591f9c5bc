"""What lies between the radios' ports, and the levels in dBm that follow from it."""

oac_access_point:
  parameters:
    node: [string, ap]
    controller: [string, '127.0.0.1:5570']
    keys: [file_open, '']
    antennas: [int, 1]
    source: [name, source]
    sink: [name, sink]
    once: [bool, 'False']
  inputs:
  - [null, stream, complex, '${ antennas }']
  - [async_msgs, message, null, null]
  outputs:
  - [null, stream, complex, '${ antennas }']
oac_controller:
  parameters:
    testbed: [string, lab]
    devices: [int, 2]
    power: [real, 100]
    beta: [real, 0.0001]
    rounds: [int, 0]
    recalibrate: [string, '20']
    button: [raw, 'False']
    listen: [string, local]
  inputs: []
  outputs:
  - [null, stream, float, null]
  - [null, stream, float, null]
  - [null, stream, float, null]
  - [null, stream, float, null]
oac_device:
  parameters:
    node: [string, device0]
    controller: [string, '127.0.0.1:5570']
    keys: [file_open, '']
    source: [name, source]
    sink: [name, sink]
    once: [bool, 'False']
  inputs:
  - [null, stream, complex, null]
  - [async_msgs, message, null, null]
  outputs:
  - [null, stream, complex, null]
oac_multiple_access_channel:
  parameters:
    devices: [int, 2]
    antennas: [int, 1]
    testbed: [string, lab]
    seed: [int, 0]
  inputs:
  - [null, stream, complex, '${ devices }']
  outputs:
  - [null, stream, complex, '${ antennas }']
oac_simulated_sink:
  parameters:
    antennas: [int, 1]
  inputs:
  - [null, stream, complex, '${ antennas }']
  outputs:
  - [async_msgs, message, null, null]
oac_simulated_source:
  parameters:
    antennas: [int, 1]
  inputs: []
  outputs:
  - [null, stream, complex, '${ antennas }']
oac_tci_precoder:
  parameters:
    devices: [int, 4]
    power: [real, 100]
    phase_sum: [real, -4]
    channel_var: [real, 1]
  inputs:
  - [null, stream, complex, null]
  - [null, stream, complex, null]
  outputs:
  - [null, stream, complex, null]
oac_wiener_phase_noise:
  parameters:
    beta: [real, 0.001]
    round_samples: [real, 10000]
    transmit: [bool, 'True']
    seed: [int, 0]
  inputs:
  - [null, stream, complex, null]
  outputs:
  - [null, stream, complex, null]

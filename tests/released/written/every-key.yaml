# Every key of an experiment.
version: 1
description: A weighted mean of the readings.
testbed: every-simulated-key.yaml
virtual: false
devices: 2
antennas: 2
power: 200
beta: 0.0002
assumed_beta: 0.0003
rounds: 4
scheme: regularized
method: approx
combiner: fixed
calibration: parallel
recalibrate: adaptive
target_mse: 0.5
data: readings.csv
data_on_nodes: false
header: true
decimal: comma
function: weighted-mean
weights: [1, 3]
bins: 5
range: [0, 30]
unbias: true
retries: 2
record: true
seed: 7

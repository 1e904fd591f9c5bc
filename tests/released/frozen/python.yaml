oac_sdr:Combiner: null
oac_sdr:Combiner.training_symbols:
- [self, POSITIONAL_OR_KEYWORD, null]
- [antennas, POSITIONAL_OR_KEYWORD, null]
oac_sdr:Combiner.weights:
- [self, POSITIONAL_OR_KEYWORD, null]
- [fixed, POSITIONAL_OR_KEYWORD, null]
- [heard, POSITIONAL_OR_KEYWORD, null]
- [sent, POSITIONAL_OR_KEYWORD, null]
oac_sdr:Design:
- [noise_power, POSITIONAL_OR_KEYWORD, null]
- [parameters, POSITIONAL_OR_KEYWORD, null]
oac_sdr:Design.noise_power: attribute
oac_sdr:Design.parameters: attribute
oac_sdr:Estimate:
- [value, POSITIONAL_OR_KEYWORD, null]
- [error, POSITIONAL_OR_KEYWORD, null]
- [devices, POSITIONAL_OR_KEYWORD, null]
- [edges, POSITIONAL_OR_KEYWORD, None]
oac_sdr:Estimate.value: attribute
oac_sdr:Estimate.error: attribute
oac_sdr:Estimate.devices: attribute
oac_sdr:Estimate.edges: attribute
oac_sdr:Estimate.__array__:
- [self, POSITIONAL_OR_KEYWORD, null]
- [dtype, POSITIONAL_OR_KEYWORD, None]
- [copy, POSITIONAL_OR_KEYWORD, None]
oac_sdr:InputError: null
oac_sdr:InputError.exit_status: attribute
oac_sdr:OacError: null
oac_sdr:OacError.exit_status: attribute
oac_sdr:Precoder: null
oac_sdr:Precoder.design:
- [self, POSITIONAL_OR_KEYWORD, null]
- [statistics, POSITIONAL_OR_KEYWORD, null]
oac_sdr:Precoder.precode:
- [self, POSITIONAL_OR_KEYWORD, null]
- [gain, POSITIONAL_OR_KEYWORD, null]
- [parameters, POSITIONAL_OR_KEYWORD, null]
oac_sdr:Run:
- [folder, POSITIONAL_OR_KEYWORD, null]
- [manifest, POSITIONAL_OR_KEYWORD, null]
oac_sdr:Run.folder: attribute
oac_sdr:Run.manifest: attribute
oac_sdr:Run.settings: attribute
oac_sdr:Run.table: attribute
oac_sdr:Run.summary: attribute
oac_sdr:Run.rounds:
- [self, POSITIONAL_OR_KEYWORD, null]
oac_sdr:Run.events:
- [self, POSITIONAL_OR_KEYWORD, null]
oac_sdr:Run.scored:
- [self, POSITIONAL_OR_KEYWORD, null]
oac_sdr:Run.estimate:
- [self, POSITIONAL_OR_KEYWORD, null]
oac_sdr:Run.predicted_error:
- [self, POSITIONAL_OR_KEYWORD, null]
oac_sdr:Run.truth:
- [self, POSITIONAL_OR_KEYWORD, null]
oac_sdr:RunError: null
oac_sdr:Session:
- [testbed, POSITIONAL_OR_KEYWORD, '''lab''']
- [set, KEYWORD_ONLY, None]
- [listen, KEYWORD_ONLY, None]
- [keys, KEYWORD_ONLY, None]
- [experiment, VAR_KEYWORD, null]
oac_sdr:Session.devices: attribute
oac_sdr:Session.sum:
- [self, POSITIONAL_OR_KEYWORD, null]
- [arrays, POSITIONAL_OR_KEYWORD, null]
oac_sdr:Session.mean:
- [self, POSITIONAL_OR_KEYWORD, null]
- [arrays, POSITIONAL_OR_KEYWORD, null]
- [weights, POSITIONAL_OR_KEYWORD, None]
oac_sdr:Session.variance:
- [self, POSITIONAL_OR_KEYWORD, null]
- [arrays, POSITIONAL_OR_KEYWORD, null]
oac_sdr:Session.geometric_mean:
- [self, POSITIONAL_OR_KEYWORD, null]
- [arrays, POSITIONAL_OR_KEYWORD, null]
oac_sdr:Session.majority_vote:
- [self, POSITIONAL_OR_KEYWORD, null]
- [arrays, POSITIONAL_OR_KEYWORD, null]
oac_sdr:Session.histogram:
- [self, POSITIONAL_OR_KEYWORD, null]
- [arrays, POSITIONAL_OR_KEYWORD, null]
- [bins, POSITIONAL_OR_KEYWORD, '10']
- [range, POSITIONAL_OR_KEYWORD, None]
oac_sdr:Session.recalibrate:
- [self, POSITIONAL_OR_KEYWORD, null]
oac_sdr:Session.close:
- [self, POSITIONAL_OR_KEYWORD, null]
oac_sdr:Session.__enter__:
- [self, POSITIONAL_OR_KEYWORD, null]
oac_sdr:Session.__exit__:
- [self, POSITIONAL_OR_KEYWORD, null]
- [_, VAR_POSITIONAL, null]
oac_sdr:Statistics:
- [power, POSITIONAL_OR_KEYWORD, null]
- [channel_var, POSITIONAL_OR_KEYWORD, null]
- [coherence, POSITIONAL_OR_KEYWORD, null]
- [peak_power, POSITIONAL_OR_KEYWORD, null]
- [antennas, POSITIONAL_OR_KEYWORD, '1']
- [law, POSITIONAL_OR_KEYWORD, <factory>]
oac_sdr:Statistics.power: attribute
oac_sdr:Statistics.channel_var: attribute
oac_sdr:Statistics.coherence: attribute
oac_sdr:Statistics.peak_power: attribute
oac_sdr:Statistics.antennas: attribute
oac_sdr:Statistics.law: attribute
oac_sdr:Statistics.equal:
- [devices, POSITIONAL_OR_KEYWORD, null]
- [power, POSITIONAL_OR_KEYWORD, null]
- [channel_var, POSITIONAL_OR_KEYWORD, '1.0']
- [coherence, POSITIONAL_OR_KEYWORD, '1.0']
- [peak_power, POSITIONAL_OR_KEYWORD, inf]
- [antennas, POSITIONAL_OR_KEYWORD, '1']
oac_sdr:Statistics.devices: attribute
oac_sdr:Statistics.alike: attribute
oac_sdr:Statistics.phase_sum: attribute
oac_sdr:load_run:
- [folder, POSITIONAL_OR_KEYWORD, null]
oac_sdr.grc:ControllerSource:
- [testbed, POSITIONAL_OR_KEYWORD, null]
- [devices, POSITIONAL_OR_KEYWORD, null]
- [power, POSITIONAL_OR_KEYWORD, null]
- [beta, POSITIONAL_OR_KEYWORD, null]
- [rounds, POSITIONAL_OR_KEYWORD, '0']
- [recalibrate, POSITIONAL_OR_KEYWORD, '20']
- [listen, POSITIONAL_OR_KEYWORD, '''local''']
oac_sdr.grc:ControllerSource.set_power:
- [self, POSITIONAL_OR_KEYWORD, null]
- [power, POSITIONAL_OR_KEYWORD, null]
oac_sdr.grc:ControllerSource.set_beta:
- [self, POSITIONAL_OR_KEYWORD, null]
- [beta, POSITIONAL_OR_KEYWORD, null]
oac_sdr.grc:ControllerSource.recalibrate:
- [self, POSITIONAL_OR_KEYWORD, null]
- [pressed, POSITIONAL_OR_KEYWORD, 'True']
oac_sdr.grc:MultipleAccessChannel:
- [devices, POSITIONAL_OR_KEYWORD, null]
- [antennas, POSITIONAL_OR_KEYWORD, '1']
- [testbed, POSITIONAL_OR_KEYWORD, '''lab''']
- [seed, POSITIONAL_OR_KEYWORD, '0']
oac_sdr.grc:Node:
- [name, POSITIONAL_OR_KEYWORD, null]
- [radio, POSITIONAL_OR_KEYWORD, null]
- [controller, POSITIONAL_OR_KEYWORD, null]
- [keys, POSITIONAL_OR_KEYWORD, '''''']
- [antennas, POSITIONAL_OR_KEYWORD, '1']
- [once, POSITIONAL_OR_KEYWORD, 'False']
oac_sdr.grc:SimulatedSink:
- [antennas, POSITIONAL_OR_KEYWORD, '1']
oac_sdr.grc:SimulatedSource:
- [antennas, POSITIONAL_OR_KEYWORD, '1']
oac_sdr.grc:TciPrecoder:
- [devices, POSITIONAL_OR_KEYWORD, null]
- [power, POSITIONAL_OR_KEYWORD, null]
- [phase_sum, POSITIONAL_OR_KEYWORD, null]
- [channel_var, POSITIONAL_OR_KEYWORD, '1']
oac_sdr.grc:TciPrecoder.solve:
- [self, POSITIONAL_OR_KEYWORD, null]
- [devices, POSITIONAL_OR_KEYWORD, null]
- [power, POSITIONAL_OR_KEYWORD, null]
- [phase_sum, POSITIONAL_OR_KEYWORD, null]
- [channel_var, POSITIONAL_OR_KEYWORD, null]
oac_sdr.grc:TciPrecoder.combiner:
- [self, POSITIONAL_OR_KEYWORD, null]
oac_sdr.grc:WienerPhaseNoise:
- [beta, POSITIONAL_OR_KEYWORD, null]
- [round_samples, POSITIONAL_OR_KEYWORD, null]
- [transmit, POSITIONAL_OR_KEYWORD, 'True']
- [seed, POSITIONAL_OR_KEYWORD, '0']
oac_sdr.grc:WienerPhaseNoise.set_beta:
- [self, POSITIONAL_OR_KEYWORD, null]
- [beta, POSITIONAL_OR_KEYWORD, null]

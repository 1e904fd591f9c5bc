run:
  arguments:
  - spellings: []
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  options:
  - spellings: [--json]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: false
    choices: null
    any_case: true
  - spellings: [--testbed]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--devices]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--antennas]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--power]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--beta]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--rounds]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--scheme]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--method]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--combiner]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--recalibrate]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--target-mse]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--data]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--function]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--weights]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--bins]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--seed]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--virtual]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: null
    choices: null
    any_case: true
  - spellings: [--set]
    required: false
    nargs: 1
    multiple: true
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--out]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--unbias]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: null
    choices: null
    any_case: true
  - spellings: [--record]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: null
    choices: null
    any_case: true
  - spellings: [--listen]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--keys]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--resume]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
solve:
  arguments: []
  options:
  - spellings: [--json]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: false
    choices: null
    any_case: true
  - spellings: [--devices]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--antennas]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--power]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--channel-var]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--peak-power]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--method]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--phase-sum]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--coherence]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--scheme]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
budget:
  arguments: []
  options:
  - spellings: [--json]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: false
    choices: null
    any_case: true
  - spellings: [--devices]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: 10
    choices: null
    any_case: true
  - spellings: [--beta]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--linewidth]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--dbc]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--offset]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--round]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: 10ms
    choices: null
    any_case: true
  - spellings: [--calibration]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: turns
    choices: [turns, parallel]
    any_case: true
  - spellings: [--per-slot]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--rounds]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: 1
    choices: null
    any_case: true
  - spellings: [--target-mse]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--power]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: 1.0
    choices: null
    any_case: true
  - spellings: [--channel-var]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: 1.0
    choices: null
    any_case: true
montecarlo:
  arguments: []
  options:
  - spellings: [--json]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: false
    choices: null
    any_case: true
  - spellings: [--devices]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--antennas]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--power]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--channel-var]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--peak-power]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--method]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--phase-var]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--scheme]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--combiner]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--training-symbols]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--trials]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--seed]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
paper:
  arguments: []
  options:
  - spellings: [--json]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: false
    choices: null
    any_case: true
  - spellings: [--trials]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: 2000
    choices: null
    any_case: true
  - spellings: [--seed]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: 0
    choices: null
    any_case: true
  - spellings: [--measured]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: false
    choices: null
    any_case: true
  - spellings: [--out]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
sweep:
  arguments:
  - spellings: []
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  options:
  - spellings: [--json]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: false
    choices: null
    any_case: true
  - spellings: [--grid]
    required: true
    nargs: 1
    multiple: true
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--set]
    required: false
    nargs: 1
    multiple: true
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--engine]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: [montecarlo, radio]
    any_case: true
  - spellings: [--testbed]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--workers]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--scheduler]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--out]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
compare:
  arguments: []
  options:
  - spellings: [--json]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: false
    choices: null
    any_case: true
  - spellings: [--trials]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: 4000
    choices: null
    any_case: true
  - spellings: [--seed]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: 0
    choices: null
    any_case: true
  - spellings: [--scheme]
    required: false
    nargs: 1
    multiple: true
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--out]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
report:
  arguments:
  - spellings: []
    required: true
    nargs: -1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  options:
  - spellings: [--json]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: false
    choices: null
    any_case: true
  - spellings: [--out]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
replay:
  arguments:
  - spellings: []
    required: true
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  options:
  - spellings: [--json]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: false
    choices: null
    any_case: true
  - spellings: [--combiner]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--out]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
keys:
  arguments:
  - spellings: []
    required: true
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  options:
  - spellings: [--json]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: false
    choices: null
    any_case: true
  - spellings: [--testbed]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--devices]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
node:
  arguments:
  - spellings: []
    required: true
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  options:
  - spellings: [--json]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: false
    choices: null
    any_case: true
  - spellings: [--controller]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--keys]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--data]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--load]
    required: false
    nargs: 1
    multiple: true
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--once]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: false
    choices: null
    any_case: true
ctl:
  arguments:
  - spellings: []
    required: true
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: [status, watch, pause, resume, recalibrate, set, stop]
    any_case: true
  - spellings: []
    required: false
    nargs: -1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  options:
  - spellings: [--json]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: false
    choices: null
    any_case: true
  - spellings: [--run]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--controller]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--keys]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
doctor:
  arguments: []
  options:
  - spellings: [--json]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: false
    choices: null
    any_case: true
  - spellings: [--testbed]
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--virtual]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: null
    choices: null
    any_case: true
  - spellings: [--set]
    required: false
    nargs: 1
    multiple: true
    is_flag: false
    default: null
    choices: null
    any_case: true
  - spellings: [--find]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: false
    choices: null
    any_case: true
grc:
  arguments:
  - spellings: []
    required: false
    nargs: 1
    multiple: false
    is_flag: false
    default: null
    choices: null
    any_case: true
  options:
  - spellings: [--json]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: false
    choices: null
    any_case: true
  - spellings: [--install-only]
    required: false
    nargs: 1
    multiple: false
    is_flag: true
    default: false
    choices: null
    any_case: true

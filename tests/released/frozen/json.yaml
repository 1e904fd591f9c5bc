# The keys of each JSON object, with their types. A list gives the type of all its entries.
montecarlo: &montecarlo
  {mse: number, mse_ci95: number, mean_power: number, mse_theory: number-or-null,
   training_symbols: integer}
paper:
  claims: [{claim: text, confirmed: boolean-or-null, evidence: text, figure: text}]
  out_dir: text
compare: {out_dir: text}
keys: {files: [text]}
doctor: {ok: boolean, checks: [{status: text, subject: text, detail: text}]}
grc: {blocks_dir: text, flowgraph: text-or-null}
failure: {error: text}

summary: &summary
  {mse: number, mse_ci95: number-or-null, mse_theory: number, probe_mse: number, nmse_db: number,
   mean_power: number, rounds_ok: integer, rounds_failed: integer, rounds_partial: integer,
   calibrations: integer, limited_subcarriers: integer}
run: &run
  {<<: *summary, faults: {}, status: text, power: number, training_symbols: integer,
   uplink_ms: number, run_dir: text}
report: {<<: *run, report: text, runs: [*run]}
sweep-montecarlo:
  points: [{<<: *montecarlo, point: integer, power: text, error: text}]
  points_failed: integer
  out_dir: text
sweep-radio:
  points: [{<<: *summary, point: integer, air.snr: text, run_dir: text, error: text}]
  points_failed: integer
  out_dir: text

status: &status
  state: text
  rounds: integer
  rounds_ok: integer
  rounds_failed: integer
  mse: number-or-null
  last_mse: number-or-null
  nodes: [{name: text, state: text, snr_db: number-or-null, calibration_age: integer-or-null}]
ctl: {<<: *status, from_round: integer-or-null}
answer:
  number: integer
  body: {type: text, status: *status, round: integer-or-null, error: text}

run.json:
  format: integer
  status: text
  cause: text
  created: text
  testbed: text
  seed: integer
  software: {oac-sdr: text, numpy: text, scipy: text, pyzmq: text, python: text, gnuradio: text}
  data: {length: integer, width: integer, is_complex: boolean, from_user: boolean}
  function: {name: text}
  data_sha256: text
  control: text
  replay_of: text
  link:
    {noise_floor_dbfs: number, common_power: number, power: [number], channel_var: [number],
     backoff_db: [number], peak_power: [number], advance_ticks: [integer], gap_ms: number,
     turnaround_ms: [number], access_point_turnaround_ms: number}
rounds.jsonl:
  {round: integer, block: integer, frame: integer, calibration: integer, age: integer,
   fault: text-or-null, fault_at: text-or-null, devices: [integer], values: integer, mse: number,
   mse_theory: number, probe_mse: number, beta: number, phase_sum: number, noise_power: number,
   error_energy: number, sum_energy: number, gain: number, scale: number, offset: [number],
   power: [number], phase: [number], truncated: [number], limited: integer}
events.jsonl: [{round: integer, kind: text, detail: text}]

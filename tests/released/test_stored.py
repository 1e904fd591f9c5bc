"""What the release stored opens whole, and can be taken further."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from oac_sdr import InputError, Run, load_run
from tests.released.holding import assert_holds, assert_keys, frozen, read_lines
from tests.support import oac


@pytest.mark.parametrize("name", ["recorded", "stopped"])
def test_a_run_opens_with_every_field_and_figure(name):
    released, lines = frozen("figures")[name], read_lines(f"{name}/rounds.jsonl")
    manifest = json.loads(Path(name, "run.json").read_text())
    del manifest["format"]  # a migration may raise it
    events, sums = read_lines(f"{name}/events.jsonl"), np.fromfile(f"{name}/sums.bin", "<c8")
    estimate = np.load(f"{name}/estimate.npy")

    run = load_run(name)
    assert isinstance(run, Run) and run.folder == Path(name) and run.settings.devices == 2
    assert_holds(run.manifest, manifest)
    assert_holds(list(run.rounds()), lines)
    assert_holds(list(run.events()), events)
    assert_holds([each.record for each in run.scored()], lines)
    assert np.array_equal(np.ravel([(each.estimate, each.truth) for each in run.scored()]), sums)
    assert_holds(run.summary, released["summary"])
    assert len(run.table) == len(lines)
    assert_holds({key: run.table[key][:3] for key in run.table.dtype.names}, released["table"])
    np.testing.assert_allclose(run.estimate(), estimate, rtol=1e-6)
    for method in ("estimate", "truth", "predicted_error"):
        values = [complex(*parts) for parts in released[method]]
        np.testing.assert_allclose(getattr(run, method)()[:4], values, rtol=1e-5, err_msg=method)


def test_every_fault_is_read_and_counted():
    faults, (first, *_) = frozen("words")["faults of a round"], read_lines("stopped/rounds.jsonl")
    lines = [json.dumps(first | {"fault": fault, "mse": None}) + "\n" for fault in faults]
    Path("stopped/rounds.jsonl").write_text("".join(lines))
    assert load_run("stopped").summary.faults == dict.fromkeys(faults, 1)


def test_a_folder_that_is_no_run_is_an_input_error():
    with pytest.raises(InputError):
        load_run("keys")


def test_a_report_gives_the_released_figures():
    figures, _ = oac("report", "recorded", "stopped")
    assert_keys(figures, "report")
    released = [frozen("figures")[name]["json"] for name in ("recorded", "stopped")]
    assert_holds(figures, released[0] | {"runs": released})
    assert Path(figures["report"]).samefile("recorded/report.html")


def test_a_recording_replays_to_its_estimate_and_with_a_users_combiner():
    live = np.load("recorded/estimate.npy")
    figures, _ = oac("replay", "recorded", "--out", "again")
    assert_keys(figures, "run")
    np.testing.assert_allclose(load_run("again").estimate(), live, atol=1e-4)
    assert Path(load_run("again").manifest.replay_of).samefile("recorded")

    oac("replay", "recorded", "--combiner", "fixed", "--out", "fixed")
    oac("replay", "recorded", "--combiner", "schemes.py:Doubling", "--out", "doubled")
    fixed, doubled = (load_run(name).estimate() for name in ("fixed", "doubled"))
    np.testing.assert_allclose(doubled, 2 * fixed, atol=1e-4)


def test_a_stopped_run_goes_on_with_its_data_and_the_operators_changes():
    before, so_far = read_lines("stopped/rounds.jsonl"), np.load("stopped/estimate.npy")
    figures, _ = oac("run", "--resume", "stopped")
    assert_holds(figures, {"status": "done", "rounds_ok": 40})
    run, kept = load_run("stopped"), np.isfinite(so_far)
    assert_holds(list(run.rounds())[: len(before)], before)
    assert 0 < kept.mean() < 1 and np.array_equal(run.estimate()[kept], so_far[kept])
    assert_holds(list(run.events())[-1], {"kind": "resumed", "round": len(before)})
    # The operator had lowered P to a fifth, and chosen a scheme that never truncates.
    assert run.table["noise_power"] == pytest.approx(before[0]["noise_power"], rel=0.1)
    assert not run.table["truncated"][len(before) :].any()

    lines = Path("readings.csv").read_text().replace(",", ".").splitlines()
    mean = np.loadtxt(lines[1:], delimiter=";")[:, 1:].mean(axis=1)
    assert np.std((run.estimate() - mean)[~kept]) < 0.3 * np.std(mean)
    assert len(Path("stopped/estimate.csv").read_text().splitlines()) == len(lines)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("sweep-montecarlo", "--grid power=1:100:3:log --set trials=200 --set devices=2"),
        ("sweep-radio", "swept.yaml --grid air.snr=20dB,30dB"),
    ],
)
def test_an_interrupted_sweep_is_taken_up_again(name, words):
    points, table = Path(name, "points.jsonl"), Path(name, "sweep.csv")
    *finished, last = read_lines(points)
    headings = next(csv.reader(table.read_text().splitlines()))
    points.write_text("".join(points.read_text().splitlines(keepends=True)[:-1]))
    table.unlink()

    figures, _ = oac("sweep", *words.split(), "--workers", 1, "--out", name)
    assert_keys(figures, name)
    assert_holds(figures, {"points_failed": 0, "points": [*finished, {"point": last["point"]}]})
    assert len(read_lines(points)) == len(finished) + 1
    assert 0.5 < figures["points"][-1]["mse_theory"] / last["mse_theory"] < 2
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert set(headings) <= set(rows[0]) and len(rows) == len(finished) + 1
    for row in finished:
        if "run_dir" in row:
            assert load_run(Path(name, row["run_dir"])).summary.mse == pytest.approx(row["mse"])

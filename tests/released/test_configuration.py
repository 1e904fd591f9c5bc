"""Every key of a testbed and an experiment, with its default and the words that it takes."""

import functools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from oac_sdr import load_run
from tests.released.holding import assert_holds, assert_keys, frozen, read_lines, read_yaml
from tests.support import ROOT, oac

LEAST = {"testbed.yaml": {"radio": {"center_freq": "915 MHz"}, "devices": 1}, "experiment.yaml": {}}


def read_as(file, keys):
    """What a file with these keys means, as the settings of a run show it."""
    Path("recorded", file).write_text(yaml.safe_dump({"version": 1} | keys))
    return getattr(load_run("recorded").settings, Path(file).stem)


def test_every_key_comes_back_in_the_run_folder():
    figures, _ = oac("run", "every-key.yaml", "--out", "run")
    sent_again = figures.get("rounds_suspect", 0)
    assert (figures["status"], figures["rounds_ok"] - sent_again) == ("done", 4)
    moved = {"testbed": "testbed.yaml", "data": str(Path("readings.csv").resolve())}
    assert_holds(read_yaml("run/experiment.yaml"), read_yaml("every-key.yaml") | moved)
    assert_holds(read_yaml("run/testbed.yaml"), read_yaml("every-simulated-key.yaml"))
    lines = Path("readings.csv").read_text().replace(",", ".").splitlines()
    readings = np.loadtxt(lines[1:], delimiter=";")[:, 1:]
    np.testing.assert_allclose(load_run("run").truth(), readings @ [0.25, 0.75], rtol=1e-5)
    recordings = {path.stem for path in Path("run/iq").glob("*.sigmf-meta")}
    assert {"ap-rx", "ap-tx", "device0-rx", "device1-tx"} <= recordings


def test_every_key_of_a_usrp_is_read():
    figures, _ = oac("keys", "new-keys", "--testbed", "every-usrp-key.yaml", "--devices", 1)
    assert_keys(figures, "keys")
    files = {Path(each).name for each in figures["files"] if Path(each).is_file()}
    assert {"controller.key", "operator.key", "node-ap.key", "node-north.key"} <= files

    own = {"model": "b210", "args": "type=oac_virtual", "subdev": "A:A", "master_clock_hz": 16e6}
    own |= {"rx_gain_db": 30, "tx_gain_db": 50, "clock_source": "external", "time_source": "gpsdo"}
    air = {"faults": [{"node": "north", "kind": "overflow", "burst": 3}]}
    testbed = read_as("testbed.yaml", read_yaml("every-usrp-key.yaml"))
    assert_holds(testbed, {"radio": own, "access_point": own, "devices": [own], "air": air})


def test_the_defaults_of_every_key():
    released = frozen("settings")
    assert_holds(read_as("testbed.yaml", LEAST["testbed.yaml"]), released["testbeds"]["defaults"])
    assert_holds(read_as("experiment.yaml", {}), released["experiment"])


@pytest.mark.parametrize("name", ["paper", "lab"])
def test_a_shipped_testbed_keeps_its_physics(name):
    shutil.copyfile(ROOT / "hw_configs" / f"{name}.yaml", "recorded/testbed.yaml")
    assert_holds(load_run("recorded").settings.testbed, frozen("settings")["testbeds"][name])


@pytest.mark.parametrize("file", LEAST)
def test_each_key_takes_its_words(file):
    for key, words in frozen("words")[file].items():
        section, _, name = key.rpartition(".")
        for word in words:
            keys = {name: word.upper()}
            keys = {section: LEAST[file].get(section, {}) | keys} if section else keys
            settings = read_as(file, LEAST[file] | keys)
            assert functools.reduce(getattr, key.split("."), settings) == word


def test_each_fault_can_be_injected():
    faults = [{"node": "ap", "kind": kind} for kind in frozen("words")["injected faults"]]
    testbed = read_as("testbed.yaml", LEAST["testbed.yaml"] | {"air": {"faults": faults}})
    assert_holds(testbed.air.faults, faults)


def test_a_run_with_no_flags():
    figures, _ = oac("run")
    assert_keys(figures, "run")
    folder = Path(figures["run_dir"])
    assert folder.parent == Path("runs").resolve() and (folder / "mse.png").is_file()
    assert_keys(json.loads((folder / "run.json").read_text()), "run.json")
    run, rounds = load_run(folder), read_lines(folder / "rounds.jsonl")
    assert_holds(run.settings.testbed, frozen("settings")["testbeds"]["lab"])
    defaults = frozen("settings")["experiment"] | {"testbed": "testbed.yaml"}
    assert_holds(run.settings.experiment, defaults)
    assert figures["rounds_ok"] + figures["rounds_failed"] == len(rounds) == 100

    good = [each for each in rounds if not each["fault"]]
    assert_keys(good[0], "rounds.jsonl")
    assert_holds(figures, {"status": "done", "rounds_ok": len(good), "uplink_ms": 14 * 0.08})
    error, truth = np.load(folder / "estimate.npy") - run.truth(), run.truth()
    mse, power = np.nanmean(abs(error) ** 2), np.nanmean(abs(truth) ** 2)
    assert figures["mse"] == pytest.approx(mse, rel=1e-4)
    assert figures["nmse_db"] == pytest.approx(10 * np.log10(mse / power), abs=1e-3)
    assert 0.5 < figures["mse"] / figures["mse_theory"] < 2
    assert 0.5 < figures["mean_power"] / figures["power"] < 2


def test_flags_reach_their_keys_and_a_users_schemes_run():
    keys = {"devices": 3, "antennas": 2, "beta": 0.0, "rounds": 6, "method": "grid", "seed": 3}
    keys |= {"recalibrate": 2, "target_mse": 0.5, "function": "mean", "bins": 4}
    flags = [word for key, value in keys.items() for word in (f"--{key.replace('_', '-')}", value)]
    flags += ["--testbed", "small.yaml", "--power", "20dB", "--set", "air.taps=1"]
    flags += ["--scheme", "schemes.py:CoPhasing", "--combiner", "schemes.py:Doubling"]
    figures, _ = oac("run", *flags, "--out", "run")
    assert_holds(read_yaml("run/experiment.yaml"), keys | {"power": 100.0})
    assert read_yaml("run/testbed.yaml")["air"]["taps"] == 1
    assert_holds(figures, {"rounds_ok": 6, "calibrations": 3, "training_symbols": 6})
    assert figures["mean_power"] == pytest.approx(figures["power"] / 4, rel=0.3)
    assert load_run("run").table["noise_power"] == pytest.approx(4 / figures["power"])

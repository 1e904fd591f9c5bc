"""The commands that need no run: their JSON, their defaults and their exit statuses."""

import math
from pathlib import Path

import pytest

from tests.released.holding import assert_holds, assert_keys, frozen
from tests.support import oac


@pytest.mark.parametrize("words", frozen("formulas"))
def test_a_formula_gives_the_released_figures(words):
    assert_holds(oac(*words.split())[0], frozen("formulas")[words])


def test_monte_carlo_keeps_its_defaults():
    figures, _ = oac("montecarlo")
    assert_keys(figures, "montecarlo")
    flags = "--devices 10 --antennas 1 --power 1 --channel-var 1 --method exact --phase-var 0"
    flags += " --scheme tci --combiner fixed --training-symbols 0 --trials 100000 --seed 0"
    assert oac("montecarlo", *flags.split())[0] == figures
    assert figures["mse_theory"] == pytest.approx(frozen("formulas")["solve"]["mse"])
    assert abs(figures["mse"] - figures["mse_theory"]) < 2 * figures["mse_ci95"] < 0.05


def test_a_users_schemes_give_their_known_error_in_monte_carlo():
    flags = ("--devices", 2, "--power", 100, "--trials", 20_000)
    own = ("--scheme", "schemes.py:CoPhasing", "--combiner", "schemes.py:Doubling")
    figures, _ = oac("montecarlo", *flags, *own)
    # μ = 0.04 and |b| = 5, so each device arrives with the gain 2|h|, and the noise is 4μ.
    assert figures["mse"] == pytest.approx(2 * (5 - 2 * math.sqrt(math.pi)) + 0.16, rel=0.05)
    assert (figures["mean_power"], figures["training_symbols"]) == (pytest.approx(25), 6)


def test_the_papers_figures():
    figures, _ = oac("paper", "--trials", 2, "--seed", 1, "--out", "figures")
    assert_keys(figures, "paper")
    assert Path(figures["out_dir"]) == Path("figures").resolve()
    assert all(Path("figures", f"{each['figure']}.png").is_file() for each in figures["claims"])


def test_the_comparison_takes_a_users_precoder():
    figures, _ = oac("compare", "--trials", 2, "--scheme", "schemes.py:PlainCoPhasing")
    assert_keys(figures, "compare")
    folder = Path(figures["out_dir"])
    assert folder.parent == Path("runs").resolve() and (folder / "comparison.png").is_file()


def test_the_doctor():
    figures, _ = oac("doctor")
    assert_keys(figures, "doctor")
    assert figures["ok"] and {each["status"] for each in figures["checks"]} <= {"ok", "note"}


def test_bad_input_exits_with_2_and_a_failure_with_1():
    assert_keys(oac("run", "--set", "no_such_key=1", status=2)[0], "failure")
    assert_keys(oac("ctl", "status", "--run", "stopped", status=1)[0], "failure")
    oac("solve", "--no-such-flag", status=2)

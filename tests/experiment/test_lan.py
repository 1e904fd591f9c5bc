from tests.support import run_isolated


def test_a_testbed_across_hosts():
    run_isolated("tests/experiment/lan.py")


def test_training_across_hosts():
    run_isolated("tests/experiment/lan_training.py")

from tests.support import run_isolated


def test_both_radios_keep_the_contract():
    run_isolated("tests/radio/contract.py")


def test_nodes_cope_with_each_models_habits():
    run_isolated("tests/radio/habits.py")

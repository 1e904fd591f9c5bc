import subprocess
import sys

from tests.support import ROOT

ISOLATED_PYTEST = """
import sys
from oac_sdr.radio.virtual.namespace import enter_loopback_namespace
enter_loopback_namespace()
import pytest
sys.exit(pytest.main(sys.argv[1:]))
"""


def test_both_radios_keep_the_contract():
    words = [sys.executable, "-c", ISOLATED_PYTEST, "-q", "--tb=short", "tests/radio/contract.py"]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr

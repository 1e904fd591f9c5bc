"""Every `sh` and `python` block of the manual runs. Those marked `text` are not run here."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from oac_sdr.config.air import Air
from oac_sdr.config.clock import Clock
from oac_sdr.config.experiment import Experiment
from oac_sdr.config.explain import keys_of
from oac_sdr.config.radio import Radio
from oac_sdr.config.testbed import Control, Device, Frame, Link
from oac_sdr.faults import Fault
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    return re.findall(r"```(sh|python)\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.stem)
def test_the_examples_run(page):
    for name in ("tools", "docs", ".venv"):
        Path(name).symlink_to(ROOT / name)
    for language, code in examples(page):
        code = re.sub(r"(?m)^tools/test\b.*", "", code)
        program = ["sh", "-ec"] if language == "sh" else [sys.executable, "-c"]
        done = subprocess.run([*program, code], capture_output=True, text=True, timeout=400)
        assert done.returncode == 0, code + done.stderr


def test_learning_over_the_air_is_as_good_as_exact_unless_the_calibration_is_stale():
    script = ROOT / "docs/examples/federated_learning.py"
    output = subprocess.check_output([sys.executable, script], text=True, timeout=400)
    exact, on_air, stale = map(float, re.findall(r"([\d.]+)%", output))
    assert exact > 90 and abs(on_air - exact) <= 1 and stale < exact - 5


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_key_and_fault_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    sections = (Experiment, Radio, Clock, Frame, Link, Control, Air, Device)
    words = [key for section in sections for key in keys_of(section)] + list(Fault)
    assert [word for word in words if not re.search(rf"[`.]{word}\b", manual)] == []

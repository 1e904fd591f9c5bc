import shutil

import pytest

from tests.released.holding import HERE


@pytest.fixture(autouse=True)
def users_folder(tmp_path):
    """Each test starts in a folder with all that a user wrote, and all that the release stored."""
    for part in ("written", "stored"):
        shutil.copytree(HERE / part, tmp_path, dirs_exist_ok=True)
    for name in ("stopped/experiment.yaml", "sweep-radio/sweep.json"):
        path = tmp_path / name
        path.write_text(path.read_text().replace("/lab/", f"{tmp_path.resolve()}/"))

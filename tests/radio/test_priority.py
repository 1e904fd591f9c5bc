from pathlib import Path

import psutil

from oac_sdr.radio import priority


def test_the_cores_are_kept_awake_where_allowed_and_only_meanwhile(monkeypatch):
    def held():
        return str(request) in [file.path for file in psutil.Process().open_files()]

    request = Path("cpu_dma_latency").resolve()
    monkeypatch.setattr(priority, "_WAKE_LATENCY", request)
    with priority.cores_awake():
        assert not request.exists()
    request.touch()
    with priority.cores_awake():
        assert held() and request.read_bytes() == bytes(4)
    assert not held()

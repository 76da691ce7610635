import pandas as pd
import pytest

from benchmarks.papers.__main__ import main


def test_the_script_writes_a_table_and_its_plot(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["papers", str(tmp_path / "out"), "--only", "jung"])
    main()
    table = pd.read_csv(tmp_path / "out" / "jung-figure-2.csv").set_index(["network", "N", "method"])
    assert table.loc[("loads 2 N and 1 N", 70, "slice"), "mean_error"] == pytest.approx(0.01558, abs=5e-6)
    assert (tmp_path / "out" / "jung-figure-2.png").read_bytes().startswith(b"\x89PNG")

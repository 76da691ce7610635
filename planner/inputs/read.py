"""Studies from files."""

import os
from pathlib import Path

import pandas as pd

from planner.study.columns import TABLES
from planner.study.study import Study


def read_study(source: str | os.PathLike[str]) -> Study:
    """A study from a workbook or a folder of CSV files."""
    path = Path(source)
    if path.is_dir():
        frames = {p.stem: pd.read_csv(p, dtype=str, keep_default_na=False) for p in path.glob("*.csv")}
    else:
        frames = pd.read_excel(path, sheet_name=None, engine="calamine")
    return Study.from_frames(**{k.lower(): frame for k, frame in frames.items() if k.lower() in TABLES})

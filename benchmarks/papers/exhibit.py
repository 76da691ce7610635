"""A table of results, with its plot."""

from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Exhibit:
    name: str
    finding: str  # printed when the exhibit is saved
    table: pd.DataFrame
    figure: Figure | None = None

    def save(self, folder: Path) -> None:
        self.table.to_csv(folder / f"{self.name}.csv", index=False)
        if self.figure is not None:
            self.figure.savefig(folder / f"{self.name}.png", dpi=130)


def line_plot(table: pd.DataFrame, title: str, *, panel: str, x: str, y: str, log: bool = False) -> Figure:
    """One panel for each value of a column, with a line for each method."""
    panels = table.groupby(panel, sort=False)
    columns = min(panels.ngroups, 3)
    rows = -(-panels.ngroups // columns)
    figure = Figure(figsize=(1 + 4 * columns, 1 + 3 * rows), layout="constrained")
    for position, (name, shown) in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, columns, position, title=name, xlabel=x, ylabel=y.replace("_", " "))
        for (method, line), marker in zip(shown.groupby("method", sort=False), cycle("os^xv+")):
            axes.plot(line[x], line[y], marker=marker, markersize=5, fillstyle="none", label=method)
        axes.set_yscale("log" if log else "linear")
        axes.grid(alpha=0.3)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.suptitle(title)
    return figure

"""The rows that have bars, as a small SVG with a panel for each."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from bench.rows import Row, microseconds

_OURS, _THEIRS = "#0b6e4f", "#9aa3ab"
# Text stays text, which keeps the file small, and the same figures give the same file.
_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "sayso", "font.size": 10}


def write(rows: Sequence[Row], path: Path) -> None:
    panels = [row for row in rows if row.bars]
    heights = [len(row.bars) for row in panels]
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(7, 0.4 + 0.3 * sum(heights) + 0.45 * len(panels)), layout="constrained")
        grid = figure.subplots(len(panels), squeeze=False, height_ratios=heights)
        for (axes,), row in zip(grid, panels, strict=True):
            names = sorted(row.bars, key=row.bars.__getitem__, reverse=True)
            times = [row.bars[name] for name in names]
            bars = axes.barh(names, times, color=[_OURS if name.startswith("Sayso") else _THEIRS for name in names])
            axes.bar_label(bars, [microseconds(time) for time in times], padding=4)
            axes.set_title(row.measure.replace("`", ""), loc="left", fontsize=10, fontweight="bold")
            axes.set(xlim=(0, times[0] * 1.18), xticks=[])
            axes.tick_params(length=0)
            axes.spines[["top", "right", "bottom"]].set_visible(False)
        figure.supxlabel("Time for one request: shorter is better. Each panel has its own scale.", fontsize=9)
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, metadata={"Date": None, "Creator": None} if path.suffix == ".svg" else None)

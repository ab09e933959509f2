"""Small SVG files that stay the same when their data does."""

from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "cpirfs", "axes.grid": True,
                            "grid.alpha": 0.3})


def new_figure(columns: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=(8, 5 if columns == 1 else 3.2), layout="constrained")
    return figure, figure.subplots(1, columns)


def save(figure: Figure, path: Path) -> None:
    figure.savefig(path, metadata={"Date": None, "Creator": None, "Type": None, "Format": None})

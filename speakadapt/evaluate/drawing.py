"""Plots, which need the optional matplotlib."""

import io
import logging
from collections.abc import Mapping
from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

ADVICE = "plots need matplotlib: pip install 'speakadapt[plot]'"


def can_draw(path: str) -> bool:
    """A report is worth having without its plot, so this only warns."""
    if not (is_installed := find_spec("matplotlib") is not None):
        log.warning("%s is not drawn, since %s", path, ADVICE)
    return is_installed


def png_of(figure: "Figure") -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110, metadata={"Software": None})
    return image.getvalue()


def bar_charts(charts: Mapping[str, Mapping[str, float]]) -> bytes:
    """A PNG with a panel for each title, and a bar for each of its names."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    columns = min(len(charts), 3)
    rows = -(-len(charts) // columns)
    with rc_context({"text.parse_math": False}):
        figure = Figure(figsize=(4.5 * columns, 3.2 * rows), layout="constrained")
        for place, (title, bars) in enumerate(charts.items(), 1):
            axes = figure.add_subplot(rows, columns, place)
            axes.barh(list(bars), list(bars.values()))
            axes.invert_yaxis()
            axes.set_title(title, fontsize="small")
        return png_of(figure)

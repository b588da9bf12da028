"""Plots, which need the optional matplotlib."""

import io
import logging
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

ADVICE = "plots need matplotlib: pip install 'speakadapt[plot]'"


def can_draw(path: str) -> bool:
    """Whether matplotlib is installed. If not it only warns, since the tables are still of use."""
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


def box_plots(errors: Mapping[str, Mapping[str, Sequence[float]]], most: int = 20) -> bytes:
    """A PNG with a row for each common kind of boundary, and a box for each alignment."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    first, height = next(iter(errors.values())), 0.8 / len(errors)
    kinds = sorted(first, key=lambda kind: (-len(first[kind]), kind))[:most]
    with rc_context({"text.parse_math": False}):
        size = (8, 1.2 + len(kinds) * (0.15 + 0.15 * len(errors)))
        axes = (figure := Figure(figsize=size, layout="constrained")).add_subplot()
        for place, (name, system_errors) in enumerate(errors.items()):
            low, left, middle, right, high = np.transpose(
                [
                    np.percentile(system_errors.get(kind, [np.nan]), [5, 25, 50, 75, 95])
                    for kind in kinds
                ]
            )
            rows = np.arange(len(kinds)) + (place + 0.5) * height - 0.4
            axes.hlines(rows, low, high, f"C{place}", linewidth=1)
            axes.barh(rows, right - left, 0.9 * height, left, color=f"C{place}", label=name)
            axes.vlines(middle, rows - height / 2, rows + height / 2, "black", linewidth=1)
        axes.axvline(0, color="grey", linewidth=0.5)
        axes.set_yticks(range(len(kinds)), [f"{kind} ({len(first[kind])})" for kind in kinds])
        axes.set_xlabel("Milliseconds later than the reference: median, quartiles, 5% and 95%")
        axes.invert_yaxis()
        figure.legend(loc="outside upper center")
        return png_of(figure)

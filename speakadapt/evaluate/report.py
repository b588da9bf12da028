"""The table and the plot that end a recipe."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..kaldi.errors import InputError
from ..kaldi.text import decode, read_lines
from .drawing import png_of
from .scoring import Scoring, speakers_of
from .significance import Comparison, compare, gain_interval


class Result(NamedTuple):
    method: str
    amount: float
    rate: float
    comparison: Comparison  # With the rival.
    profile_bytes: float | None
    interval: tuple[float, float]  # 95%, of the change of the rate from the rival's.
    rival: str  # The baseline, or fMLLR alone for a method that follows it.
    change: float

    @property
    def size(self) -> str:
        return "" if self.profile_bytes is None else f"{self.profile_bytes:,.0f}"

    @property
    def span(self) -> str:
        return "{:+z.2f} to {:+z.2f}".format(*self.interval)


def markdown_table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Markdown that also reads well in a terminal."""
    rows = [
        ["".join("\\" + c if c in "\\|<>[]*`" else c for c in cell) for cell in row] for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]
    lines = []
    for first, *rest in (rows[0], rule, *rows[1:]):
        cells = [cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True)]
        lines.append("| " + " | ".join([first.ljust(widths[0]), *cells]) + " |")
    return lines


def rate_table(baseline: tuple[str, float], results: list[Result], unit: str) -> list[str]:
    """One row a method: the error rate at each amount, and the profile's size at the largest."""
    amounts = sorted({result.amount for result in results})
    rows = [[unit.capitalize(), *(f"{a:g}" for a in amounts), f"Profile bytes at {amounts[-1]:g}"]]
    rows.append([baseline[0], *(f"{baseline[1]:.2f}" for _ in amounts), ""])
    for method in dict.fromkeys(result.method for result in results):
        cells = {result.amount: result for result in results if result.method == method}
        rates = [f"{cells[amount].rate:.2f}" if amount in cells else "" for amount in amounts]
        rows.append([method, *rates, cells[amounts[-1]].size if amounts[-1] in cells else ""])
    return markdown_table(rows)


def sweep_table(results: list[Result], unit: str, cell: Callable[[Result], str]) -> list[str]:
    """One row a method, and one column for each value of an option."""
    values = sorted({result.amount for result in results})
    cells = {(result.method, result.amount): cell(result) for result in results}
    rows = [[unit.capitalize(), *(f"{value:g}" for value in values)]]
    for method in dict.fromkeys(result.method for result in results):
        rows.append([method, *(cells.get((method, value), "") for value in values)])
    return markdown_table(rows)


def _with_rivals(baseline: str, results: list[Result], rows: list[list[str]]) -> list[str]:
    """`rows` are a heading and the results'. They name their rivals, unless all have the same."""
    if any(result.rival != baseline for result in results):
        rivals = ["Against", *(result.rival for result in results)]
        rows = [[*row, rival] for row, rival in zip(rows, rivals, strict=True)]
    return markdown_table(rows)


def short_table(baseline: tuple[str, float], results: list[Result]) -> list[str]:
    """One row a method, for results that all have the same amount of data."""
    rows = [["Method", "Error rate", "Change", "95% interval", "Against", "Profile bytes"]]
    rows.append([baseline[0], f"{baseline[1]:.2f}", "", "", "", ""])
    for result in results:
        cells = [f"{result.rate:.2f}", f"{result.change:+z.2f}", result.span, result.rival]
        rows.append([result.method, *cells, result.size])
    return markdown_table(rows)


def interval_table(baseline: str, results: list[Result], unit: str) -> list[str]:
    rows = [["Method", unit.capitalize(), "Error rate", "Change", "95% interval"]]
    for result in results:
        cells = [f"{result.amount:g}", f"{result.rate:.2f}", f"{result.change:+z.2f}"]
        rows.append([result.method, *cells, result.span])
    return _with_rivals(baseline, results, rows)


def significance_table(baseline: str, results: list[Result], unit: str) -> list[str]:
    tests = ["Matched pairs", "Sign", "Wilcoxon", "McNemar"]
    rows = [["Method", unit.capitalize(), "Change", *tests, "Speakers worse", "95% interval"]]
    for result in results:
        *values, worse, speakers = result.comparison
        cells = [f"{result.amount:g}", f"{result.change:+z.2f}"]
        cells += [*(f"{p:.2g}" for p in values), f"{worse}/{speakers}"]
        rows.append([result.method, *cells, result.span])
    return _with_rivals(baseline, results, rows)


def plot(baseline: tuple[str, float], results: list[Result], unit: str, title: str) -> bytes:
    """Error rate against the amount of enrolment, or against an option, as a PNG."""
    from matplotlib import colormaps, rc_context
    from matplotlib.figure import Figure

    colours = [colormaps["tab20"](index) for index in (*range(0, 20, 2), *range(1, 20, 2))]
    with rc_context({"text.parse_math": False}):
        figure = Figure(figsize=(7.5, 4.5), layout="constrained")
        axes = figure.subplots()
        axes.axhline(baseline[1], color="black", linestyle="--", linewidth=1, label=baseline[0])
        for index, method in enumerate(dict.fromkeys(result.method for result in results)):
            points = sorted((r.amount, r.rate) for r in results if r.method == method)
            style = {"marker": "os^vD"[index % 5], "color": colours[index % len(colours)]}
            axes.plot(*zip(*points, strict=True), label=method, markersize=4, **style)
        amounts = sorted({result.amount for result in results})
        axes.set_xscale("log")
        axes.set_xticks(amounts, [f"{amount:g}" for amount in amounts])
        axes.minorticks_off()
        axes.set(xlabel=unit.capitalize(), ylabel="Error rate (%)")
        axes.set_title(title, fontsize="medium", wrap=True)
        axes.grid(alpha=0.3)
        figure.legend(loc="outside right center", frameon=False)
        return png_of(figure)


class Listed(NamedTuple):
    """A line of report-adapt's <systems>."""

    method: str
    amount: float
    profile_bytes: float | None
    hypotheses: str


def read_systems(path: str) -> list[Listed]:
    systems = []
    for number, line in read_lines(path):
        fields = re.fullmatch(r"(\S+)\s+(\d+\.?\d*)\s+(\d+\.?\d*|-)\s+(.+)", decode(line), re.ASCII)
        if not fields:
            raise InputError(f"{path}, line {number}: expected 'method amount bytes file'")
        size = None if fields[3] == "-" else float(fields[3])
        systems.append(Listed(fields[1], float(fields[2]), size, fields[4]))
    if not systems:
        raise InputError(f"{path} lists no systems")
    return systems


def compare_systems(
    scoring: Scoring, utt2spk: str, baseline: str, baseline_hyp: str, systems: list[Listed]
) -> tuple[float, list[Result]]:
    """The baseline's error rate, and each system's result.

    A method that follows fMLLR must not take the credit for it, so fMLLR alone is its rival.
    """
    speakers, base = speakers_of(utt2spk, scoring.reference), scoring(baseline_hyp)
    fmllr = {
        system.amount: scoring(system.hypotheses) for system in systems if system.method == "fmllr"
    }
    points, results = 100 / sum(base[1].lengths.values()), []
    for method, amount, size, path in systems:
        words, score = fmllr[amount] if method == "fmllr" else scoring(path)
        follows_fmllr = method.startswith("fmllr+") and amount in fmllr
        rival, (rival_words, rival_score) = (
            ("fmllr", fmllr[amount]) if follows_fmllr else (baseline, base)
        )
        comparison = compare(scoring.reference, rival_words, words, speakers)
        least, most = gain_interval(rival_score.errors, score.errors, speakers)
        interval, change = (-most * points, -least * points), score.rate - rival_score.rate
        results.append(
            Result(method, amount, score.rate, comparison, size, interval, rival, change)
        )
    return base[1].rate, results

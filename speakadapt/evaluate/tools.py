"""score-adapt, report-adapt and show-adapt."""

import logging
import os
from functools import cache
from typing import Any

from ..adaptation.formats.dictionary import Dictionary
from ..adaptation.gmm.model import Model
from ..asr.lang.phones import phone_names
from ..kaldi.errors import InputError
from ..kaldi.streams import write_file
from ..kaldi.text import encode
from . import report
from .description import Description, unchanged_share
from .drawing import bar_charts, can_draw
from .report import Listed, Result, compare_systems, read_systems
from .scoring import Scoring, speakers_of
from .significance import compare

log = logging.getLogger(__name__)


def score_adapt(utt2spk: str, ref_text: str, hyp_text: tuple[str, ...], **units: Any) -> None:
    """Print error rates, and test each later system against the first."""
    scoring = Scoring(ref_text, **units)
    reference = scoring.reference
    speakers = speakers_of(utt2spk, reference)
    systems = [scoring(name) for name in hyp_text]
    for number, (name, (hypotheses, score)) in enumerate(zip(hyp_text, systems, strict=True)):
        first, *rest = score.lines()
        print(f"{first} {name}" if len(hyp_text) > 1 else first, *rest, sep="\n")
        if number:
            print(
                f"Against {hyp_text[0]}: {compare(reference, systems[0][0], hypotheses, speakers)}"
            )
    log.info("Done %d systems, 0 with errors", len(systems))


def _sparsity_tables(
    systems: list[Listed], results: list[Result], unit: str, model: str, dict_path: str
) -> list[str]:
    """Each system's profiles.scp lies beside its hypotheses."""
    base, folders = Model.load(model), (os.path.dirname(s.hypotheses) or "." for s in systems)
    share_in = cache(lambda folder: unchanged_share(base, dict_path, f"scp:{folder}/profiles.scp"))
    shares = dict(zip(results, map(share_in, folders), strict=True))
    return [
        *("", "Elements of the means that are unchanged (%)", ""),
        *report.sweep_table(results, unit, lambda result: f"{100 * shares[result]:.2f}"),
        *("", "Profile bytes", ""),
        *report.sweep_table(results, unit, lambda result: result.size),
    ]


def report_adapt(
    sparsity: str,
    dict_path: str,
    brief: str,
    short: bool,
    all_tests: bool,
    write_all: str,
    title: str,
    unit: str,
    baseline: str,
    plot: str,
    ref_text: str,
    utt2spk: str,
    baseline_hyp: str,
    systems: str,
    **units: Any,
) -> None:
    """Print a table of results, with the interval of each one's change from a baseline.

    Each line of <systems> is: method, amount of data, bytes of a profile (or -), hypotheses.
    A method named fmllr+NAME is compared with fmllr at the same amount, if that has a line.
    """
    scoring = Scoring(ref_text, **units)
    listed = read_systems(systems)
    base_rate, results = compare_systems(scoring, utt2spk, baseline, baseline_hyp, listed)
    tables = [title, "", *report.rate_table((baseline, base_rate), results, unit)]
    if sparsity:
        tables += _sparsity_tables(listed, results, unit, sparsity, dict_path)
    wanted = {prefix + name for name in brief.split() for prefix in ("", "fmllr+")}
    shown = [result for result in results if result.method in wanted] or results
    rivals = " or ".join(f"'{name}'" for name in dict.fromkeys(r.rival for r in results))
    if plot and can_draw(plot):
        write_file(plot, report.plot((baseline, base_rate), shown, unit, title))
    lines = [f"Two-sided p-values against {rivals}, and the change's interval over speakers:", ""]
    lines += [*report.significance_table(baseline, results, unit), "", *tables]
    if write_all:
        write_file(write_all, encode("\n".join([*lines, ""])))
    if short:
        lines = [title, "", *report.short_table((baseline, base_rate), shown)]
    elif brief:
        lines = [title, "", *report.rate_table((baseline, base_rate), shown, unit)]
    elif not all_tests:
        lines = [f"The change from {rivals}, with its 95% interval over speakers:", ""]
        lines += [*report.interval_table(baseline, results, unit), "", *tables]
    write_file("-", encode("\n".join([*lines, ""])))
    log.info("Done %d systems, 0 with errors", len(results))


_MOST_PANELS = 24


def show_adapt(
    file_or_rspec: str, model: str, phones: str, top: int, plot: str, **paths: str
) -> int:
    """Describe statistics, profiles, a dictionary or a model."""
    loaded = Model.load(model) if model else None
    dictionary = Dictionary.load(paths["dict"], loaded) if paths["dict"] else None
    description = Description(loaded, dictionary, phone_names(phones, os.path.dirname(model)), top)
    for line in description.of(file_or_rspec):
        print(line)
    if plot and not description.rankings:
        raise InputError("there is nothing to plot: give a dictionary, or profiles with --model")
    if plot:
        if not can_draw(plot):
            return 1
        panels = list(description.rankings.items())
        if len(panels) > _MOST_PANELS:
            log.warning("%s has only the first %d of %d lists", plot, _MOST_PANELS, len(panels))
        write_file(plot, bar_charts(dict(panels[:_MOST_PANELS])))
    return 0

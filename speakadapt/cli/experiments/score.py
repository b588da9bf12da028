"""score-adapt and report-adapt."""

from typing import Any

import click

from ...evaluate import report
from ...evaluate.comparison import compare_systems, read_systems
from ...evaluate.drawing import can_draw
from ...evaluate.scoring import Scoring, speakers_of
from ...evaluate.significance import compare
from ...kaldi.streams import write_file
from ...kaldi.text import encode
from .. import options
from ..command import log, tool

_units = options.combine(
    options.switch("--cer", "Count characters rather than words."),
    options.file("--lexicon", "Count the units, such as syllables, in lines of 'word unit...'."),
    options.folder(
        "--filter-dir",
        "Apply its wer_ref_filter, wer_hyp_filter or wer_output_filter, as Kaldi does local/'s.",
    ),
    options.file("--word-symbol-table", "words.txt, whose letter case the reference takes."),
)


@tool("<ref-text> <hyp-text>...", "score-adapt data/test/text hyp.txt")
@_units
@options.table(
    "--utt2spk", "Speakers, for the sign and Wilcoxon tests; else each utterance is one."
)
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


@tool(
    "<ref-text> <utt2spk> <baseline-hyp> <systems>",
    "echo 'l1 1 - hyp.txt' | \\\n"
    "    report-adapt --plot=plot.png data/test/text data/test/utt2spk hyp.txt -",
)
@_units
@click.option("--title", default="Error rate (%)", help="Heads the table and the plot.")
@click.option("--unit", default="sentences", help="Of the amounts of adaptation data.")
@click.option("--baseline", default="unadapted", help="The baseline's name.")
@click.option(
    "--brief",
    default="",
    metavar="METHODS",
    help="Print and plot only these methods, with no intervals.",
)
@options.switch("--short", "Print one table, with a row for each line of <systems> and no amounts.")
@options.switch("--all-tests", "Print the p-values of four significance tests too.")
@options.file("--write-all", "Write the whole report, with every test, here too.")
@options.file("--plot", "Write a PNG of error rate against adaptation data.")
def report_adapt(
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
    base_rate, results = compare_systems(
        scoring, utt2spk, baseline, baseline_hyp, read_systems(systems)
    )
    wanted = {prefix + name for name in brief.split() for prefix in ("", "fmllr+")}
    shown = [result for result in results if result.method in wanted] or results
    rivals = " or ".join(f"'{name}'" for name in dict.fromkeys(r.rival for r in results))
    if plot and can_draw(plot):
        write_file(plot, report.plot((baseline, base_rate), shown, unit, title))
    lines = [f"Two-sided p-values against {rivals}, and the change's interval over speakers:", ""]
    lines += [*report.significance_table(baseline, results, unit), "", title, ""]
    lines += report.rate_table((baseline, base_rate), results, unit)
    if write_all:
        write_file(write_all, encode("\n".join([*lines, ""])))
    if short:
        lines = [title, "", *report.short_table((baseline, base_rate), shown)]
    elif brief:
        lines = [title, "", *report.rate_table((baseline, base_rate), shown, unit)]
    elif not all_tests:
        lines = [f"The change from {rivals}, with its 95% interval over speakers:", ""]
        lines += [*report.interval_table(baseline, results, unit), "", title, ""]
        lines += report.rate_table((baseline, base_rate), results, unit)
    write_file("-", encode("\n".join([*lines, ""])))
    log.info("Done %d systems, 0 with errors", len(results))

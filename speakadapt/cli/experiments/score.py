"""score-adapt and report-adapt."""

import os
import re
from typing import Any

import click

from ...evaluate import report
from ...evaluate.errors import Score, Transcripts, characters
from ...evaluate.filters import filtered
from ...evaluate.significance import compare, gain_interval
from ...kaldi.errors import InputError, located
from ...kaldi.sequences import read_token, read_tokens
from ...kaldi.specifiers import as_rspecifier
from ...kaldi.streams import write_file
from ...kaldi.tables import read_table
from ...kaldi.tally import some_of
from ...kaldi.text import decode, encode, is_utf8, read_lines
from ...search.vocabulary import Vocabulary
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


def _recased(spoken: Transcripts, name: str, vocabulary: Vocabulary) -> Transcripts:
    """A reference in another case than words.txt would score nearly every word as an error."""
    words = [word for own in spoken.values() for word in own]
    if 2 * sum(word in vocabulary.numbers for word in words) >= len(words):
        return spoken
    with located(name):
        recased = {key: [vocabulary.recase(word) for word in own] for key, own in spoken.items()}
    if recased != spoken:
        log.warning("%s is scored in the letter case of %s", name, vocabulary.name)
    return recased


class _Scoring:
    """A reference, and the unit that errors are counted in."""

    def __init__(
        self, reference: str, cer: bool, lexicon: str, filter_dir: str, word_symbol_table: str
    ) -> None:
        if cer and lexicon:
            raise InputError("give --cer or --lexicon, not both")
        entries = [list(map(decode, line.split())) for _, line in read_lines(lexicon or os.devnull)]
        self._cer = cer
        self._spellings = {word: units for word, *units in reversed(entries)}  # The first wins.
        self._filter_dir = filter_dir
        spoken = dict(read_table(as_rspecifier(reference), read_tokens))
        if word_symbol_table:
            spoken = _recased(spoken, reference, Vocabulary.load(word_symbol_table))
        self.reference = self._units(spoken, reference, "ref")

    def _units(self, spoken: Transcripts, name: str, side: str) -> Transcripts:
        transcripts = {}
        for key, words in filtered(spoken, self._filter_dir, side).items():
            if self._cer and not is_utf8("".join(words)):
                raise InputError(f"{name}: key {key}: --cer needs UTF-8; convert it with iconv")
            units = [unit for word in words for unit in self._spellings.get(word, [word])]
            transcripts[key] = characters(units) if self._cer else units
        return transcripts

    def __call__(self, name: str) -> tuple[Transcripts, Score]:
        hypotheses = self._units(dict(read_table(as_rspecifier(name), read_tokens)), name, "hyp")
        with located(name):
            score = Score.of(self.reference, hypotheses)
        if score.missing:
            lacking = [key for key in self.reference if key not in hypotheses]
            some = some_of(lacking, len(self.reference), "utterances")
            log.warning("%s lacks %s; their words count as deleted", name, some)
        return hypotheses, score


def _speakers(name: str, reference: Transcripts) -> dict[str, str]:
    utt2spk = (
        dict(read_table(as_rspecifier(name), read_token)) if name else {k: k for k in reference}
    )
    if unknown := reference.keys() - utt2spk.keys():
        raise InputError(f"{name} has no speaker for {min(unknown)}")
    return utt2spk


@tool("<ref-text> <hyp-text>...", "score-adapt data/test/text hyp.txt")
@_units
@options.table(
    "--utt2spk", "Speakers, for the sign and Wilcoxon tests; else each utterance is one."
)
def score_adapt(utt2spk: str, ref_text: str, hyp_text: tuple[str, ...], **units: Any) -> None:
    """Print error rates, and test each later system against the first."""
    scoring = _Scoring(ref_text, **units)
    reference = scoring.reference
    speakers = _speakers(utt2spk, reference)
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
    help="Print and plot only these methods, with no p-values.",
)
@options.file("--write-all", "Write the whole report here too.")
@options.file("--plot", "Write a PNG of error rate against adaptation data.")
def report_adapt(
    brief: str,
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
    """Print a table of results, with significance tests against a baseline.

    Each line of <systems> is: method, amount of data, bytes of a profile (or -), hypotheses.
    """
    scoring = _Scoring(ref_text, **units)
    reference = scoring.reference
    speakers = _speakers(utt2spk, reference)
    base_words, base = scoring(baseline_hyp)
    results = []
    for number, line in read_lines(systems):
        fields = re.fullmatch(r"(\S+)\s+(\d+\.?\d*)\s+(\d+\.?\d*|-)\s+(.+)", decode(line), re.ASCII)
        if not fields:
            raise InputError(f"{systems}, line {number}: expected 'method amount bytes file'")
        words, score = scoring(fields[4])
        comparison = compare(reference, base_words, words, speakers)
        size = None if fields[3] == "-" else float(fields[3])
        least, most = gain_interval(base.errors, score.errors, speakers)
        points = 100 / sum(base.lengths.values())
        change = (-most * points, -least * points)
        results.append(
            report.Result(fields[1], float(fields[2]), score.rate, comparison, size, change)
        )
    if not results:
        raise InputError(f"{systems} lists no systems")
    shown = [result for result in results if result.method in brief.split()] or results
    if plot:
        write_file(plot, report.plot((baseline, base.rate), shown, unit, title))
    lines = [
        f"Two-sided p-values against '{baseline}', and the change's interval over speakers:",
        "",
    ]
    lines += [*report.significance_table(base.rate, results, unit), "", title, ""]
    lines += report.rate_table((baseline, base.rate), results, unit)
    if write_all:
        write_file(write_all, encode("\n".join([*lines, ""])))
    if brief:
        lines = [title, "", *report.rate_table((baseline, base.rate), shown, unit)]
    write_file("-", encode("\n".join([*lines, ""])))
    log.info("Done %d systems, 0 with errors", len(results))

"""score-adapt and report-adapt."""

import os
import re

import click

from ...evaluate import report
from ...evaluate.errors import Score, Transcripts, characters
from ...evaluate.significance import compare
from ...kaldi.errors import InputError, located
from ...kaldi.sequences import read_token, read_tokens
from ...kaldi.specifiers import as_rspecifier
from ...kaldi.streams import write_file
from ...kaldi.tables import read_table
from ...kaldi.text import decode, encode, is_utf8, read_lines
from .. import options
from ..command import log, tool

_units = options.combine(
    options.switch("--cer", "Count characters rather than words."),
    options.file("--lexicon", "Count the units, such as syllables, in lines of 'word unit...'."),
)


class _Scoring:
    """A reference, and the unit that errors are counted in."""

    def __init__(self, reference: str, cer: bool, lexicon: str) -> None:
        if cer and lexicon:
            raise InputError("give --cer or --lexicon, not both")
        entries = [list(map(decode, line.split())) for _, line in read_lines(lexicon or os.devnull)]
        self._cer = cer
        self._spellings = {word: units for word, *units in reversed(entries)}  # The first wins.
        self.reference = self._read(reference)

    def _read(self, name: str) -> Transcripts:
        transcripts = {}
        for key, words in read_table(as_rspecifier(name), read_tokens):
            if self._cer and not is_utf8("".join(words)):
                raise InputError(f"{name}: key {key}: --cer needs UTF-8; convert it with iconv")
            units = [unit for word in words for unit in self._spellings.get(word, [word])]
            transcripts[key] = characters(units) if self._cer else units
        return transcripts

    def __call__(self, name: str) -> tuple[Transcripts, Score]:
        hypotheses = self._read(name)
        with located(name):
            score = Score.of(self.reference, hypotheses)
        if score.missing:
            log.warning("%s lacks %d utterances; their words count as deleted", name, score.missing)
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
def score_adapt(
    cer: bool, lexicon: str, utt2spk: str, ref_text: str, hyp_text: tuple[str, ...]
) -> None:
    """Print error rates, and test each later system against the first."""
    scoring = _Scoring(ref_text, cer, lexicon)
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
@options.file("--plot", "Write a PNG of error rate against adaptation data.")
def report_adapt(
    cer: bool,
    lexicon: str,
    title: str,
    unit: str,
    baseline: str,
    plot: str,
    ref_text: str,
    utt2spk: str,
    baseline_hyp: str,
    systems: str,
) -> None:
    """Print a table of results, with significance tests against a baseline.

    Each line of <systems> is: method, amount of data, bytes of a profile (or -), hypotheses.
    """
    scoring = _Scoring(ref_text, cer, lexicon)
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
        results.append(report.Result(fields[1], float(fields[2]), score.rate, comparison, size))
    if not results:
        raise InputError(f"{systems} lists no systems")
    if plot:
        write_file(plot, report.plot((baseline, base.rate), results, unit, title))
    lines = [f"Two-sided p-values against '{baseline}':", ""]
    lines += [*report.significance_table(base.rate, results, unit), "", title, ""]
    write_file(
        "-",
        encode("\n".join([*lines, *report.rate_table((baseline, base.rate), results, unit), ""])),
    )
    log.info("Done %d systems, 0 with errors", len(results))

"""Scoring, reports and descriptions."""

import click

from ...evaluate import tools
from .. import options
from ..command import tool

_units = options.combine(
    options.switch("--cer", "Count characters rather than words."),
    options.file("--lexicon", "Count the units, such as syllables, in lines of 'word unit...'."),
    options.folder(
        "--filter-dir",
        "Apply its wer_ref_filter, wer_hyp_filter or wer_output_filter, as Kaldi does local/'s.",
    ),
    options.file("--word-symbol-table", "words.txt, whose letter case the reference takes."),
)


score_adapt = tool(
    "<ref-text> <hyp-text>...",
    "score-adapt data/test/text hyp.txt",
    _units,
    options.table(
        "--utt2spk", "Speakers, for the sign and Wilcoxon tests; else each utterance is one."
    ),
)(tools.score_adapt)


report_adapt = tool(
    "<ref-text> <utt2spk> <baseline-hyp> <systems>",
    "echo 'l1 1 - hyp.txt' | \\\n"
    "    report-adapt --plot=plot.png data/test/text data/test/utt2spk hyp.txt -",
    _units,
    click.option("--title", default="Error rate (%)", help="Heads the table and the plot."),
    click.option("--unit", default="sentences", help="Of the amounts of adaptation data."),
    click.option("--baseline", default="unadapted", help="The baseline's name."),
    click.option(
        "--brief",
        default="",
        metavar="METHODS",
        help="Print and plot only these methods, with no intervals.",
    ),
    options.switch(
        "--short", "Print one table, with a row for each line of <systems> and no amounts."
    ),
    options.file(
        "--sparsity",
        "The systems' model. Add tables of the share of its means that the profiles.scp beside "
        "each system's hypotheses leaves unchanged, and of the bytes.",
    ),
    options.dictionary,
    options.switch("--all-tests", "Print the p-values of four significance tests too."),
    options.file("--write-all", "Write the whole report, with every test, here too."),
    options.file("--plot", "Write a PNG of error rate against adaptation data."),
)(tools.report_adapt)


show_adapt = tool(
    "<file-or-rspec>",
    "show-adapt --model=exp/mono/final.mdl --dict=dict profiles.ark",
    options.file(
        "--model", "The profiles' model: say what share of it moved, and which phones most."
    ),
    options.file(
        "--dict", "The profiles' dictionary: name the speakers and atoms that were chosen."
    ),
    options.file("--phones", "phones.txt; by default the one beside the model or its graph."),
    click.option(
        "--top", default=10, type=click.IntRange(0), help="The length of a list; 0 for all."
    ),
    options.file("--plot", "Draw those lists in this PNG file."),
)(tools.show_adapt)

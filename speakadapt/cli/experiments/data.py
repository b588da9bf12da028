"""split-data, make-trials, and the decisions of tune_method.sh."""

import click

from ...evaluate import trials, tuning
from ...steps import splitting
from .. import options
from ..command import tool

_text = options.combine(
    click.option("--text", default="text", help="The transcripts' file in the data folder."),
    click.option("--exp-dir", default=".", metavar="DIR", help="The system that the data is for."),
    options.mfcc_config,
)


split_data = tool(
    "<data-dir> <num-jobs> <out-dir>",
    "split-data data/test 2 split",
    options.switch(
        "--per-utt", "Make each utterance a speaker of its own, with the real one's CMVN."
    ),
    options.file("--exclude", "Leave out the utterances that begin this file's lines."),
    _text,
)(splitting.split_data)


make_trials = tool(
    "<data-dir> <out-dir>",
    "make-trials --amounts=1,2 --ali=ark:ali.ark data/test trials",
    click.option(
        "--protocol",
        default="halves",
        type=click.Choice(["halves", "first", "draws", "batches"]),
        help="Two folds; each speaker's first sentences; random enrolment sets; or unsupervised "
        "batches of the test set itself.",
    ),
    click.option("--amounts", default="1,2,4,10", help="Amounts of adaptation data."),
    click.option(
        "--unit",
        default="sentences",
        type=click.Choice(["sentences", "seconds", "speech"]),
        help="Of the amounts. seconds takes whole sentences; speech is seconds without silence, "
        "and cuts the last sentence to fit.",
    ),
    click.option("--draws", default=3, type=click.IntRange(1), help="Enrolment sets a speaker."),
    options.folder("--enrol-data", "Enrol from this data folder, and test on all of <data-dir>."),
    options.switch(
        "--divide-test", "With --enrol-data, test each fold or draw on a share of its own."
    ),
    click.option(
        "--test-size",
        default=0,
        type=click.IntRange(0),
        help="Test each fold or draw on at most so many sentences, drawn at random; 0 for all.",
    ),
    options.folder("--lang", "Names the silence phones, for --unit=speech."),
    options.table("--ali", "Alignments to copy into each enrolment folder, as ali.ark."),
    options.folder("--ali-dir", "The same from a folder's ali.*.gz, checked against --exp-dir."),
    _text,
)(trials.make_trials)


next_setting = tool(
    "<method> <data-dir> <out-dir>",
    "speakadapt next-setting map data/test tuned",
    click.option("--grid", default="", help="As in tune_method.sh, like the other options."),
    click.option("--name", default=""),
    click.option("--adapt-opts", default=""),
    options.folder("--conf-dir", ""),
    options.switch("--cer", ""),
    options.file("--lexicon", ""),
    options.file("--reference", "The transcripts of the trials."),
    options.file("--tried", "Lines of a decoding's hyp.txt, a tab, and its setting."),
)(tuning.next_setting)

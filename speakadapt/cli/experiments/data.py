"""split-data and make-trials."""

import os
import re

import click
import numpy as np

from ...evaluate.trials import Experiment
from ...experiment.checks import check_alignments
from ...experiment.published import experiment_folder
from ...experiment.step_outputs import AlignmentFolder
from ...experiment.system import System, SystemFiles
from ...frontend.data_folder import with_features, write_features
from ...frontend.pipeline import Pipeline
from ...frontend.settings import find_front_end
from ...kaldi.datadir import DataDir, group
from ...kaldi.errors import InputError
from ...kaldi.sequences import read_integers
from ...kaldi.tables import read_table
from ...kaldi.text import decode, read_lines
from .. import options
from ..command import log, tool

_text = options.combine(
    click.option("--text", default="text", help="The transcripts' file in the data folder."),
    click.option("--exp-dir", default=".", metavar="DIR", help="The system that the data is for."),
    options.mfcc_config,
)


def _read(folder: str, text: str, out: str, exp: str, config: str) -> DataDir:
    """Regrouped utterances keep their speaker's cepstral means, so audio becomes features first."""
    data = DataDir.read(folder, text)
    if data.feats:
        return data
    exp = experiment_folder(exp)
    write_features(data, find_front_end(exp, config, Pipeline.load(exp)), f"{out}/mfcc")
    return with_features(data, f"{out}/mfcc")


@tool("<data-dir> <num-jobs> <out-dir>", "split-data data/test 2 split")
@options.switch("--per-utt", "Make each utterance a speaker of its own, with the real one's CMVN.")
@options.file("--exclude", "Leave out the utterances that begin this file's lines.")
@_text
def split_data(
    per_utt: bool,
    exclude: str,
    text: str,
    exp_dir: str,
    mfcc_config: str,
    data_dir: str,
    num_jobs: str,
    out_dir: str,
) -> None:
    """Write a clean copy of a data folder, and its parts by speaker in 1/, 2/, ...

    It prints the number of parts, which is at most the number of speakers. They are the parts
    that Kaldi's utils/split_data.sh makes.
    """
    if not re.fullmatch("0*[1-9][0-9]{0,8}", num_jobs):
        raise InputError(f"the number of jobs must be 1 or more, not {num_jobs}")
    data = _read(data_dir, text, out_dir, exp_dir, mfcc_config)
    if exclude:
        unwanted = {decode(line.split()[0]) for _, line in read_lines(exclude)}
        data = data.keep(key for key in data.utt2spk if key not in unwanted)
        if not data.utt2spk:
            raise InputError(f"{exclude} leaves out every utterance of {data_dir}")
    if per_utt:
        data = data.regroup({key: (key, key) for key in data.utt2spk})
    parts = data.split(int(num_jobs))
    data.write(out_dir)
    for number, part in enumerate(parts, 1):
        part.write(os.path.join(out_dir, str(number)))
    print(len(parts))
    log.info("Done %d speakers, 0 with errors", len(group(data.utt2spk)))


def _parse_amounts(text: str, whole: bool) -> list[str]:
    amounts = text.replace(",", " ").split()
    form = "[0-9]+" if whole else r"[0-9]+(\.[0-9]+)?"
    if not amounts or not all(re.fullmatch(form, a) and float(a) for a in amounts):
        raise InputError(f"--amounts={text}: expected numbers above 0, such as 1,2,4")
    return amounts


@tool("<data-dir> <out-dir>", "make-trials --amounts=1,2 --ali=ark:ali.ark data/test trials")
@click.option(
    "--protocol",
    default="halves",
    type=click.Choice(["halves", "first", "draws", "batches"]),
    help="Two folds; each speaker's first sentences; random enrolment sets; or unsupervised "
    "batches of the test set itself.",
)
@click.option("--amounts", default="1,2,4,10", help="Amounts of adaptation data.")
@click.option(
    "--unit",
    default="sentences",
    type=click.Choice(["sentences", "seconds", "speech"]),
    help="Of the amounts. seconds takes whole sentences; speech is seconds without silence, and "
    "cuts the last sentence to fit.",
)
@click.option("--draws", default=3, type=click.IntRange(1), help="Enrolment sets a speaker.")
@options.folder("--enrol-data", "Enrol from this data folder, and test on all of <data-dir>.")
@options.switch("--divide-test", "With --enrol-data, test each fold or draw on a share of its own.")
@click.option(
    "--test-size",
    default=0,
    type=click.IntRange(0),
    help="Test each fold or draw on at most so many sentences, drawn at random; 0 for all.",
)
@options.folder("--lang", "Names the silence phones, for --unit=speech.")
@options.table("--ali", "Alignments to copy into each enrolment folder, as ali.ark.")
@options.folder("--ali-dir", "The same from a folder's ali.*.gz, checked against --exp-dir.")
@_text
def make_trials(
    protocol: str,
    amounts: str,
    unit: str,
    draws: int,
    enrol_data: str,
    divide_test: bool,
    test_size: int,
    lang: str,
    ali: str,
    ali_dir: str,
    text: str,
    exp_dir: str,
    mfcc_config: str,
    data_dir: str,
    out_dir: str,
) -> None:
    """Lay out an experiment as data folders: test/, and adapt_N/ for each amount N.

    Each fold, draw or batch becomes a speaker; test/utt2real names the real ones. Enrolment
    never holds a sentence that its speaker is tested on.
    """
    sizes = _parse_amounts(amounts, unit == "sentences")
    test = enrolment = _read(data_dir, text, out_dir, exp_dir, mfcc_config)
    if enrol_data:
        name = text if os.path.exists(f"{enrol_data}/{text}") else "text"
        enrolment = _read(enrol_data, name, f"{out_dir}/enrol", exp_dir, mfcc_config)
    alignments, is_speech = dict(read_table(ali, read_integers)) if ali else None, None
    if ali_dir:
        aligned = AlignmentFolder.load(
            System(SystemFiles(exp_dir)), ali_dir, enrolment, transforms=False
        )
        alignments = aligned.alignments
    if unit == "speech" and lang and alignments:
        system = System(SystemFiles(exp_dir, lang=lang))
        check_alignments(system.model, alignments.values(), ali_dir or ali)
        is_speech = ~np.isin(system.model.phone_of_id, system.silence_phones)
    Experiment(
        test, enrolment, protocol, sizes, unit, draws, divide_test, alignments, is_speech, test_size
    ).write(out_dir)
    log.info("Done %d speakers, 0 with errors", len(group(test.utt2spk)))

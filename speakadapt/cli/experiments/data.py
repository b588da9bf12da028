"""split-data and make-trials."""

import os
import re

import click

from ...acoustic.features import Pipeline
from ...acoustic.recordings import with_features, write_features
from ...evaluate import protocols
from ...kaldi.datadir import DataDir, group, write_lines
from ...kaldi.errors import InputError
from ...kaldi.matrix import read_matrix
from ...kaldi.sequences import encode_integer_list, read_integers
from ...kaldi.tables import read_entry, read_table, write_table
from ...kaldi.text import encode
from ...recognise.step_outputs import Aligned
from ...recognise.system import Paths, System, find_mfcc
from .. import options
from ..command import log, tool

_FRAMES_A_SECOND = 100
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
    write_features(data, find_mfcc(exp, config, Pipeline.load(exp)), f"{out}/mfcc")
    return with_features(data, f"{out}/mfcc")


@tool("<data-dir> <num-jobs> <out-dir>", "split-data data/test 2 split")
@options.switch("--per-utt", "Make each utterance a speaker of its own, with the real one's CMVN.")
@_text
def split_data(
    per_utt: bool,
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


def _seconds(data: DataDir) -> dict[str, float]:
    lengths = {k: len(read_entry(data.source, k, e, read_matrix)) for k, e in data.feats.items()}
    return {key: length / _FRAMES_A_SECOND for key, length in lengths.items()}


@tool("<data-dir> <out-dir>", "make-trials --amounts=1,2 --ali=ark:ali.ark data/test trials")
@click.option(
    "--protocol",
    default="halves",
    type=click.Choice(["halves", "draws", "batches"]),
    help="Two folds; random enrolment sets; or unsupervised batches of the test set itself.",
)
@click.option("--amounts", default="1,2,4,10", help="Amounts of adaptation data.")
@click.option(
    "--unit",
    default="sentences",
    type=click.Choice(["sentences", "seconds"]),
    help="Of the amounts.",
)
@click.option("--draws", default=3, type=click.IntRange(1), help="Enrolment sets a speaker.")
@options.table("--ali", "Alignments to copy into each enrolment folder, as ali.ark.")
@options.folder("--ali-dir", "The same from a folder's ali.*.gz, checked against --exp-dir.")
@_text
def make_trials(
    protocol: str,
    amounts: str,
    unit: str,
    draws: int,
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
    if protocol == "batches" and unit != "sentences":
        raise InputError("batches are counted in sentences")
    data, sizes = (
        _read(data_dir, text, out_dir, exp_dir, mfcc_config),
        _parse_amounts(amounts, unit == "sentences"),
    )
    speakers = group(data.utt2spk)
    if protocol == "batches":
        tested = {key: (key, speaker) for key, speaker in data.utt2spk.items()}
        adapted = {amount: protocols.batches(speakers, int(amount)) for amount in sizes}
    else:
        size = _seconds(data).__getitem__ if unit == "seconds" else lambda key: 1.0
        if protocol == "halves":
            trials = protocols.halves(speakers)
        else:
            trials = protocols.draws(speakers, draws, max(map(float, sizes)), size)
        tested = protocols.tested(trials)
        adapted = {amount: protocols.enrolled(trials, float(amount), size) for amount in sizes}
    alignments = dict(read_table(ali, read_integers)) if ali else {}
    if ali_dir:
        alignments = Aligned.load(
            System(Paths(exp_dir)), ali_dir, data, transforms=False
        ).alignments
    for amount, members in adapted.items():
        data.regroup(members).write(f"{out_dir}/adapt_{amount}")
        if ali or ali_dir:
            with write_table(f"ark:{out_dir}/adapt_{amount}/ali.ark", encode_integer_list) as write:
                for key in sorted(members, key=encode):
                    if members[key][0] in alignments:
                        write(key, alignments[members[key][0]])
    data.regroup(tested).write(f"{out_dir}/test")
    write_lines(
        f"{out_dir}/test/utt2real", {k: data.utt2spk[old] for k, (old, _) in tested.items()}
    )
    log.info("Done %d speakers, 0 with errors", len(speakers))

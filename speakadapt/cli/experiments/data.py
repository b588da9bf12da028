"""split-data and make-trials."""

import os
import re
from itertools import pairwise

import click

from ...evaluate import protocols
from ...kaldi.datadir import DataDir, group, write_lines
from ...kaldi.errors import InputError
from ...kaldi.matrix import read_matrix
from ...kaldi.sequences import encode_integer_list, read_integers
from ...kaldi.tables import read_table, write_table
from ...kaldi.text import encode
from .. import options
from ..command import log, tool

_FRAMES_A_SECOND = 100
_text = click.option("--text", default="text", help="The transcripts' file in the data folder.")


@tool("<data-dir> <num-jobs> <out-dir>", "split-data data/test 2 split")
@options.switch("--per-utt", "Make each utterance a speaker of its own, with the real one's CMVN.")
@_text
def split_data(per_utt: bool, text: str, data_dir: str, num_jobs: str, out_dir: str) -> None:
    """Write a clean copy of a data folder, and its parts by speaker in 1/, 2/, ...

    It prints the number of parts, which is at most the number of speakers.
    """
    if not re.fullmatch("0*[1-9][0-9]{0,8}", num_jobs):
        raise InputError(f"the number of jobs must be 1 or more, not {num_jobs}")
    data = DataDir.read(data_dir, text)
    if per_utt:
        data = data.regroup({key: (key, key) for key in data.utt2spk})
    speakers = list(group(data.utt2spk).items())
    for (_, before), (speaker, after) in pairwise(speakers):
        if encode(before[-1]) > encode(after[0]):
            raise InputError(
                f"{data_dir}/utt2spk: {after[0]} of speaker {speaker} sorts before {before[-1]}; "
                "as Kaldi requires, start each utterance's key with its speaker's"
            )
    data.write(out_dir)
    count = min(int(num_jobs), len(speakers))
    for job in range(count):
        share = speakers[job * len(speakers) // count : (job + 1) * len(speakers) // count]
        part = data.regroup({key: (key, speaker) for speaker, keys in share for key in keys})
        part.write(os.path.join(out_dir, str(job + 1)))
    print(count)
    log.info("Done %d speakers, 0 with errors", len(speakers))


def _parse_amounts(text: str, whole: bool) -> list[str]:
    amounts = text.replace(",", " ").split()
    form = "[0-9]+" if whole else r"[0-9]+(\.[0-9]+)?"
    if not amounts or not all(re.fullmatch(form, a) and float(a) for a in amounts):
        raise InputError(f"--amounts={text}: expected numbers above 0, such as 1,2,4")
    return amounts


def _seconds(data_dir: str) -> dict[str, float]:
    features = read_table(f"scp:{data_dir}/feats.scp", read_matrix)
    return {key: len(matrix) / _FRAMES_A_SECOND for key, matrix in features}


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
@_text
def make_trials(
    protocol: str,
    amounts: str,
    unit: str,
    draws: int,
    ali: str,
    text: str,
    data_dir: str,
    out_dir: str,
) -> None:
    """Lay out an experiment as data folders: test/, and adapt_N/ for each amount N.

    Each fold, draw or batch becomes a speaker; test/utt2real names the real ones. Enrolment
    never holds a sentence that its speaker is tested on.
    """
    if protocol == "batches" and unit != "sentences":
        raise InputError("batches are counted in sentences")
    data, sizes = DataDir.read(data_dir, text), _parse_amounts(amounts, unit == "sentences")
    speakers = group(data.utt2spk)
    if protocol == "batches":
        tested = {key: (key, speaker) for key, speaker in data.utt2spk.items()}
        adapted = {amount: protocols.batches(speakers, int(amount)) for amount in sizes}
    else:
        size = _seconds(data_dir).__getitem__ if unit == "seconds" else lambda key: 1.0
        if protocol == "halves":
            trials = protocols.halves(speakers)
        else:
            trials = protocols.draws(speakers, draws, max(map(float, sizes)), size)
        tested = protocols.tested(trials)
        adapted = {amount: protocols.enrolled(trials, float(amount), size) for amount in sizes}
    alignments = dict(read_table(ali, read_integers)) if ali else {}
    for amount, members in adapted.items():
        data.regroup(members).write(f"{out_dir}/adapt_{amount}")
        if ali:
            with write_table(f"ark:{out_dir}/adapt_{amount}/ali.ark", encode_integer_list) as write:
                for key in sorted(members, key=encode):
                    if members[key][0] in alignments:
                        write(key, alignments[members[key][0]])
    data.regroup(tested).write(f"{out_dir}/test")
    write_lines(
        f"{out_dir}/test/utt2real", {k: data.utt2spk[old] for k, (old, _) in tested.items()}
    )
    log.info("Done %d speakers, 0 with errors", len(speakers))

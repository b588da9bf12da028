"""speakadapt next-setting: the decisions of tune_method.sh."""

import os
import shlex
from functools import cache
from typing import Any

import click

from ...auto.catalogue import conf_name, method_class
from ...evaluate.errors import Score
from ...evaluate.scoring import Scoring
from ...evaluate.tuning import Setting, parse_grids, search, spelt
from ...experiment.tuning_folder import write_conf
from ...kaldi.datadir import DataDir
from ...kaldi.errors import InputError
from ...kaldi.text import decode, read_config, read_lines
from ...recognise.settings import model_methods
from .. import options
from ..command import log, tool
from ..recognising.settings import conf_files


class _NotTriedError(Exception):
    """The search has come to a setting that has not been decoded."""


@tool("<method> <data-dir> <out-dir>", "speakadapt next-setting map data/test tuned")
@click.option("--grid", default="", help="As in tune_method.sh, like the other options.")
@click.option("--name", default="")
@click.option("--adapt-opts", default="")
@options.folder("--conf-dir", "")
@options.switch("--cer", "")
@options.file("--lexicon", "")
@options.file("--reference", "The transcripts of the trials.")
@options.file("--tried", "Lines of a decoding's hyp.txt, a tab, and its setting.")
def next_setting(method: str, data_dir: str, out_dir: str, **values: Any) -> None:
    """Print the next setting to decode with. If there is none, write the best one's conf file."""
    if not (names := model_methods(method)):
        raise InputError(f"--method {method} has no options to tune")
    grids = parse_grids(values["grid"], method_class(names[-1]), names[-1])
    lines = (decode(line).rpartition("\t") for _, line in read_lines(values["tried"] or os.devnull))
    tried = {setting: path for path, _, setting in lines}
    scoring = cache(
        lambda: Scoring(values["reference"], values["cer"], values["lexicon"], "local", "")
    )

    @cache
    def score_of(text: str) -> Score:
        if text not in tried:
            raise _NotTriedError(text)
        return scoring()(tried[text])[1]

    def errors(setting: Setting) -> int:
        return sum(score_of(shlex.join(spelt(setting))).errors.values())

    try:
        best = spelt(search(grids, errors))
    except _NotTriedError as wanted:
        print(wanted)
        return
    for text in tried:
        log.info("%.2f%% errors with %s", score_of(text).rate, text)
    start = conf_files(method, values["conf_dir"]).get(names[-1], os.devnull)
    conf = os.path.join(out_dir, conf_name(values["name"] or names[-1]))
    comment = f"Tuned on {data_dir}, where it makes {score_of(shlex.join(best)).rate:.2f}% errors."
    fixed = [*read_config(start), *_joined(shlex.split(values["adapt_opts"]))]
    write_conf(conf, comment, [*fixed, *best], DataDir.read(data_dir).utt2spk)
    log.info("The best is %s: see %s", " ".join(best), conf)


def _joined(words: list[str]) -> list[str]:
    """A conf file takes `--name=value`, where a command line also takes `--name value`."""
    joined: list[str] = []
    for word in words:
        joined.append(word if word.startswith("--") or not joined else f"{joined.pop()}={word}")
    return joined

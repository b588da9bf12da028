"""What earlier steps left in a folder: alignments, transforms, or a decoding pass."""

import os
import shlex
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from ...adaptation.checks.alignments import LengthCheck, check_posterior
from ...adaptation.gmm.accumulate import Frames, LabelledUtterance, Silence, frames_of
from ...adaptation.tables import transforms_for
from ...kaldi.arrays import Array
from ...kaldi.datadir import DataDir, group
from ...kaldi.errors import InputError, located
from ...kaldi.outputs import check_finished
from ...kaldi.sequences import Posterior, read_integers, read_posterior, read_tokens
from ...kaldi.tables import Read, read_table
from ...kaldi.tally import Skip, require_some
from ...kaldi.text import read_numbers
from ...kaldi.transforms import transform
from ..frontend.data_features import DataFeatures
from ..lang.phones import check_phones
from ..search.decoder import BestPath
from . import checks
from .system import System

T = TypeVar("T")


def job_files(folder: str, name: str) -> list[str]:
    """`name` with each job's number for JOB. The files must all exist, or none of them."""
    check_finished(folder)
    if not os.path.exists(f"{folder}/num_jobs"):
        raise InputError(f"no such file: {folder}/num_jobs")
    count = read_numbers(f"{folder}/num_jobs")[0]
    paths = [f"{folder}/{name.replace('JOB', str(job))}" for job in range(1, count + 1)]
    missing = [path for path in paths if not os.path.exists(path)]
    if 0 < len(missing) < count:
        raise InputError(f"no such file: {missing[0]}, though {folder}/num_jobs says {count}")
    return [] if missing else paths


def require_jobs(folder: str, names: Iterable[str]) -> None:
    """For a --stage that keeps earlier work: it has left these files, which are named with JOB."""
    check_finished(folder)
    if not os.path.exists(f"{folder}/num_jobs"):
        raise InputError(
            f"no such file: {folder}/num_jobs; the run that --stage would keep did not finish"
        )
    for name in (name for name in names if not job_files(folder, name)):
        raise InputError(f"no such file: {folder}/{name.replace('JOB', '1')}")


def _gunzip(path: str) -> str:
    return f"gunzip -c {shlex.quote(path)} |"


def _read_all(
    paths: list[str], read: Read[T], keys: Collection[str], source: Callable[[str], str] = str
) -> dict[str, T]:
    tables = (read_table(f"ark:{source(path)}", read) for path in paths)
    return {key: value for table in tables for key, value in table if key in keys}


def read_transforms(system: System, folder: str, speakers: Collection[str]) -> dict[str, Array]:
    if not (files := job_files(folder, "trans.JOB")):
        raise InputError(
            f"no such file: {folder}/trans.1, for the transforms of {system.paths.exp}"
        )
    matrices = _read_all(files, transforms_for(system.model), speakers)
    require_some(matrices, speakers, "speakers", f"transform in {folder}")
    return matrices


def labelled_by(
    alignments: Mapping[str, Array], features: Mapping[str, Array], lengths: LengthCheck, skip: Skip
) -> Iterator[LabelledUtterance]:
    for key in (key for key in features if key in alignments):
        if reason := lengths.misfit(key, len(features[key]), len(alignments[key])):
            skip(key, reason)
        else:
            yield LabelledUtterance(features[key], Posterior.from_alignment(alignments[key]))


class AlignmentFolder(NamedTuple):
    """An alignment folder, for one data folder."""

    folder: str
    alignments: dict[str, Array]
    transforms: dict[str, Array]  # By speaker. Empty unless the system is SAT.
    files: list[str]

    @classmethod
    def load(
        cls, system: System, folder: str, data: DataDir, transforms: bool = True
    ) -> "AlignmentFolder":
        if not (files := job_files(folder, "ali.JOB.gz")):
            raise InputError(f"no such file: {folder}/ali.1.gz")
        check_phones(system.model, system.paths.exp, folder)
        alignments = _read_all(files, read_integers, data.utt2spk, _gunzip)
        require_some(alignments, data.utt2spk, "utterances", f"alignment in {folder}")
        checks.check_alignments(system.model, alignments, folder)
        # A discriminative model on fMLLR features has no final.alimdl, but its alignments do.
        if not (transforms and (system.is_sat or os.path.exists(f"{folder}/final.alimdl"))):
            return cls(folder, alignments, {}, files)
        matrices = read_transforms(system, folder, group(data.utt2spk))
        return cls(folder, alignments, matrices, files + job_files(folder, "trans.JOB"))

    def frames(
        self, system: System, corpus: DataFeatures, silence: Silence, skip: Skip
    ) -> Iterator[tuple[str, list[Frames], list[Frames]]]:
        """Each speaker's frames: plain, and as final.mdl takes them."""
        lengths = LengthCheck(self.folder)
        for name in (n for n in corpus.speakers if n in self.transforms or not self.transforms):
            features = corpus(name).features(system.pipeline)
            speech = list(labelled_by(self.alignments, features, lengths, skip))
            plain = moved = frames_of(system.model, speech, silence)
            if self.transforms:  # Of whole utterances, so that they round as in prepare-feats.
                matrix = self.transforms[name]
                speech = [
                    utterance._replace(features=transform(utterance.features, matrix))
                    for utterance in speech
                ]
                moved = frames_of(system.model, speech, silence)
            yield name, plain, moved
        lengths.check()


def pass_files(folder: str) -> list[str]:
    """The files of a decoding folder that `read_pass` takes."""
    if files := job_files(folder, "ali.JOB"):
        return [*files, *job_files(folder, "post.JOB"), f"{folder}/hyp.txt"]
    if not (files := job_files(folder, "lat.JOB.gz")):
        raise InputError(f"{folder} has neither ali.1 nor lat.1.gz")
    if not shutil.which("lattice-to-post"):
        raise InputError(f"{folder} has no ali.1, and reading its lattices needs Kaldi on PATH")
    return files


def read_pass(
    system: System, folder: str, keys: Collection[str], acoustic_scale: float
) -> dict[str, BestPath]:
    """A pass of our own, or Kaldi's lattices."""
    files = pass_files(folder)
    if files[0].endswith(".gz"):

        def through(program: str, outputs: str) -> Callable[[str], str]:
            options = f"--print-args=false --acoustic-scale={acoustic_scale}"
            return lambda path: f"{_gunzip(path)} {program} {options} ark:- {outputs} 2>/dev/null |"

        words = _read_all(files, read_integers, keys, through("lattice-best-path", "ark:-"))
        alignments = _read_all(
            files, read_integers, keys, through("lattice-best-path", "ark:/dev/null ark:-")
        )
        posteriors = _read_all(files, read_posterior, keys, through("lattice-to-post", "ark:-"))
    else:
        numbers = system.vocabulary.numbers
        spelt = _read_all(files[-1:], read_tokens, keys)
        words = {
            key: np.array([numbers.get(w, -1) for w in tokens], np.int32)
            for key, tokens in spelt.items()
        }
        alignments = _read_all(job_files(folder, "ali.JOB"), read_integers, keys)
        posteriors = _read_all(job_files(folder, "post.JOB"), read_posterior, keys)
    checks.check_alignments(system.model, alignments, folder)
    for key, posterior in posteriors.items():
        with located(f"{folder}: key {key}"):
            check_posterior(system.model, posterior)
    return {
        key: BestPath(
            words[key], ids, 0.0, True, 0.0, posteriors.get(key) or Posterior.from_alignment(ids)
        )
        for key, ids in alignments.items()
        if key in words
    }

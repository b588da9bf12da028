"""Laying out an experiment on a test set as data folders."""

import logging
import os
import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ..asr.frontend.data_features import read_with_features
from ..asr.system.checks import check_alignments, check_disjoint
from ..asr.system.published import experiment_folder
from ..asr.system.step_outputs import AlignmentFolder
from ..asr.system.system import System, SystemFiles
from ..kaldi.arrays import Array
from ..kaldi.datadir import TABLES, DataDir, encode_lines, group
from ..kaldi.errors import InputError
from ..kaldi.matrix import encode_array, read_matrix
from ..kaldi.outputs import OutputFolder, write_files
from ..kaldi.sequences import encode_integer_list, read_integers
from ..kaldi.tables import read_entry, read_script, read_table, write_table
from ..kaldi.text import encode
from . import protocols
from .protocols import Members, Trial

log = logging.getLogger(__name__)

_FRAMES_A_SECOND = 100


@dataclass(frozen=True)
class Experiment:
    """The fields are options of make-trials."""

    test: DataDir
    enrolment: DataDir  # It may be `test` itself.
    protocol: str
    amounts: list[str]
    unit: str
    draws: int
    divide_test: bool
    alignments: dict[str, Array] | None  # Of `enrolment`.
    is_speech: Array | None  # For each transition-id; only the unit "speech" needs it.
    test_size: int = 0

    def __post_init__(self) -> None:
        test, enrolment = self.test, self.enrolment
        if self.protocol == "batches" and self.unit != "sentences":
            raise InputError("batches are counted in sentences")
        if self.protocol == "batches" and self.test_size:
            raise InputError("batches test on the whole set: leave out --test-size")
        if self.unit == "speech" and (self.alignments is None or self.is_speech is None):
            raise InputError(
                "--unit=speech needs alignments and silence: give --ali-dir and --lang"
            )
        if enrolment is test:
            if self.divide_test:
                raise InputError("--divide-test needs --enrol-data")
            return
        if self.protocol == "batches":
            raise InputError("batches adapt to the test set itself: leave out --enrol-data")
        check_disjoint(enrolment, test)

    def _features(self, key: str) -> Array:
        return read_entry(self.enrolment.source, key, self.enrolment.feats[key], read_matrix)

    def _speech_so_far(self, key: str) -> Array:
        """(T,): the frames of speech up to and with each frame. Unaligned utterances have none."""
        assert self.alignments is not None and self.is_speech is not None
        return np.cumsum(self.is_speech[self.alignments.get(key, np.zeros(0, int))])

    @cached_property
    def _sizes(self) -> dict[str, float]:
        """The size of each enrolment utterance, in the unit of the amounts."""
        keys = self.enrolment.utt2spk
        if self.unit == "sentences":
            return dict.fromkeys(keys, 1.0)
        if self.unit == "seconds":
            return {key: len(self._features(key)) / _FRAMES_A_SECOND for key in keys}
        return {key: self._speech_so_far(key).max(initial=0) / _FRAMES_A_SECOND for key in keys}

    def _trials(self) -> list[Trial]:
        tests, pools = group(self.test.utt2spk), group(self.enrolment.utt2spk)
        pools = {speaker: pools.get(speaker, []) for speaker in tests}
        most, size = max(map(float, self.amounts)), self._sizes.__getitem__
        is_one_set = self.enrolment is self.test
        if self.protocol == "halves":
            trials = protocols.halves(pools)
        elif self.protocol == "first":
            trials = protocols.first(pools, most, size, spare_one=is_one_set)
        else:
            trials = protocols.draws(pools, self.draws, most, size, spare_one=is_one_set)
        if is_one_set:
            protocols.warn_if_used_up(trials)
        else:
            trials = protocols.with_tests(trials, tests, self.divide_test)
        return [trial.sampled(self.test_size) for trial in trials] if self.test_size else trials

    def write(self, folder: str) -> None:
        """test/, and adapt_N/ for each amount N. Each names its real speakers in utt2real."""
        utt2spk = self.test.utt2spk
        if self.protocol == "batches":
            tested = {key: (key, speaker) for key, speaker in utt2spk.items()}
            adapted = {n: protocols.batches(group(utt2spk), int(n)) for n in self.amounts}
        else:
            trials, size = self._trials(), self._sizes.__getitem__
            tested = protocols.tested(trials)
            adapted = {n: protocols.enrolled(trials, float(n), size) for n in self.amounts}
        names = (*TABLES, "ali.ark")
        replaced = [f"adapt_{amount}/{name}" for amount in adapted for name in names]
        output = OutputFolder(folder, "make-trials")
        with output.writing("trials", "", [*replaced, *(f"test/{name}" for name in TABLES)]) as new:
            for amount, members in adapted.items():
                self._write_enrolment(f"{new}/adapt_{amount}", members, float(amount))
            files = self.test.regroup(tested).files() | _real_speakers(self.test, tested)
            write_files(new / "test", files)

    def _cuts(self, members: Members, amount: float) -> dict[str, int]:
        """The length of each utterance in which its trial's speech reaches `amount` seconds."""
        wanted, so_far, cuts = round(amount * _FRAMES_A_SECOND), Counter[str](), {}
        for key, (old, trial) in members.items():
            counts = so_far[trial] + self._speech_so_far(old)
            so_far[trial] = int(counts.max(initial=so_far[trial]))
            if so_far[trial] > wanted:
                cuts[key] = int(np.searchsorted(counts, wanted)) + 1
        return cuts

    def _write_enrolment(self, folder: str, members: Members, amount: float) -> None:
        data = self.enrolment.regroup(members)
        os.makedirs(folder)
        cuts = self._cuts(members, amount) if self.unit == "speech" else {}
        if cuts:  # Their transcripts no longer hold, so only their alignments label them.
            with write_table(f"ark,scp:{folder}/cut.ark,{folder}/cut.scp", encode_array) as write:
                for key in sorted(cuts, key=encode):
                    write(key, self._features(members[key][0])[: cuts[key]])
            text = {key: words for key, words in data.text.items() if key not in cuts}
            feats = data.feats | read_script(f"{folder}/cut.scp")
            data = replace(data, feats=feats, text=text)
        write_files(Path(folder), data.files() | _real_speakers(self.enrolment, members))
        if self.alignments is not None:
            with write_table(f"ark:{folder}/ali.ark", encode_integer_list) as write_alignment:
                for key in sorted(members, key=encode):
                    if (old := members[key][0]) in self.alignments:
                        write_alignment(key, self.alignments[old][: cuts.get(key)])


def _real_speakers(data: DataDir, members: Members) -> dict[str, bytes]:
    return {"utt2real": encode_lines({key: data.utt2spk[old] for key, (old, _) in members.items()})}


def _parse_amounts(text: str, whole: bool) -> list[str]:
    amounts = text.replace(",", " ").split()
    form = "[0-9]+" if whole else r"[0-9]+(\.[0-9]+)?"
    if not amounts or not all(re.fullmatch(form, a) and float(a) for a in amounts):
        raise InputError(f"--amounts={text}: expected numbers above 0, such as 1,2,4")
    return amounts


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
    system_files = (experiment_folder(exp_dir), mfcc_config)
    test = enrolment = read_with_features(data_dir, text, *system_files, f"{out_dir}/mfcc")
    if enrol_data:
        name = text if os.path.exists(f"{enrol_data}/{text}") else "text"
        enrolment = read_with_features(enrol_data, name, *system_files, f"{out_dir}/enrol/mfcc")
    alignments, is_speech = dict(read_table(ali, read_integers)) if ali else None, None
    if ali_dir:
        aligned = AlignmentFolder.load(
            System(SystemFiles(exp_dir)), ali_dir, enrolment, transforms=False
        )
        alignments = aligned.alignments
    if unit == "speech" and lang and alignments:
        system = System(SystemFiles(exp_dir, lang=lang))
        check_alignments(system.model, alignments, ali_dir or ali)
        is_speech = ~np.isin(system.model.phone_of_id, system.silence_phones)
    Experiment(
        test, enrolment, protocol, sizes, unit, draws, divide_test, alignments, is_speech, test_size
    ).write(out_dir)
    log.info("Done %d speakers, 0 with errors", len(group(test.utt2spk)))

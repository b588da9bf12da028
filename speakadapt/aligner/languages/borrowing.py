"""Borrowing a model for another language: a phone map, and adaptation across all the speakers."""

import json
import logging
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from unicodedata import normalize

from ...adaptation.gmm.accumulate import Frames, LabelledUtterance, Silence, frames_of
from ...adaptation.gmm.model import Model
from ...adaptation.training.domain import adapt_to_domain
from ...asr.lang.lexicons import Pronunciation
from ...asr.lang.phones import PhoneSet, without_position
from ...asr.lang.vocabulary import Vocabulary
from ...asr.lang.written import tokens_of
from ...asr.search.aligner import ForcedPath
from ...asr.search.timing import phone_starts
from ...asr.system.model_files import PIPELINE_FILES
from ...asr.system.system import System, SystemFiles
from ...kaldi.arrays import Array
from ...kaldi.digest import digest
from ...kaldi.errors import InputError
from ...kaldi.outputs import read_files, write_files
from ...kaldi.streams import SCRATCH_PREFIX, files_named
from ...kaldi.tally import progress
from ...kaldi.text import encode
from ...kaldi.tree import encode_tree
from ...multipass.alignment.policy import POLICY
from ...multipass.alignment.search import AlignmentOptions
from ...multipass.alignment.spool import SpeakerSpool
from ...multipass.learners.auto import FinalTransformLearner
from ...multipass.training import pooled_over
from ..layout import CorpusRecording
from ..speech import Reading, read_speaker
from .nearest import Candidate
from .phone_choice import PhoneChoice
from .phone_map import PhoneMap, candidates_for, phone_map_file, read_phone_map
from .remapping import Borrowing

PHONE_MAP = "phone_map.yaml"


@dataclass(frozen=True)
class BorrowingSettings:
    map_file: str  # Empty for --phone-map=auto.
    reading: Reading
    search: AlignmentOptions
    denoise: bool


@contextmanager
def _without_warnings() -> Iterator[None]:
    """Hide the sample's warnings, since aligning the corpus will give them again."""
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


class _Spoken(NamedTuple):
    plain: Array  # (T, D) features...
    moved: Array  # ...and the same after the speaker's transform.
    path: ForcedPath


class Borrower:
    """Borrows the model of the `source` for a lexicon, and adapts it to a sample of the corpus."""

    def __init__(
        self,
        source: System,
        entries: list[Pronunciation],
        name: str,
        speakers: Mapping[str, Sequence[CorpusRecording]],
        settings: BorrowingSettings,
    ) -> None:
        self._source, self._name, path = source, name, settings.map_file
        self._phones, self._settings = PhoneSet.of(source.paths.exp, source.model), settings
        self._given = given = read_phone_map(path, self._phones.names) if path else {}
        tokens = sorted({token for entry in entries for token in entry.phones})
        self._dropped: PhoneMap = {t: () for t in tokens if given.get(normalize("NFC", t)) == []}
        kept = ((e, tuple(t for t in e.phones if t not in self._dropped)) for e in entries)
        self.entries = [entry._replace(phones=phones) for entry, phones in kept if phones]
        names = sorted(speakers)[:: -(-len(speakers) // POLICY.language_speakers)]
        self._speakers = {name: speakers[name] for name in names}
        self._sounds = [sound for sounds in self._speakers.values() for sound in sounds]

    @property
    def signature(self) -> str:
        """A digest of all that the result depends on."""
        source, settings, sounds = self._source, self._settings, self._sounds
        facts = [
            repr(setting) for setting in (self.entries, settings.reading[:2], settings.denoise)
        ]
        facts += [repr(replace(settings.search, num_threads=1))]
        facts += [repr((sound.name, sound.utterances)) for sound in sounds]
        audio = files_named(sound.audio for sound in sounds)
        return digest([source.signature(True), *facts], [settings.map_file, *audio])

    def _files(self, borrowing: Borrowing, models: Sequence[Model] = ()) -> dict[str, bytes]:
        """A system's files, with the source's front end and by default its Gaussians."""
        source, numbers = self._source, {phone: n for n, phone in enumerate(borrowing.names)}
        models = models or list(map(borrowing.model_from, {source.model: 0, source.plain_model: 0}))
        files = read_files(source.paths.exp, [*PIPELINE_FILES, "lda.mat"])
        files |= source.front_end.conf_files() | {"tree": encode_tree(borrowing.tree)}
        files["phones.txt"] = encode("".join(f"{phone} {n}\n" for phone, n in numbers.items()))
        if meta := {
            key: value for key, value in self._phones.meta.items() if key != "phone_groups"
        }:
            speech = set(map(without_position, borrowing.names[1:])) - set(self._phones.silence)
            meta |= {"phones": sorted(speech), "phone_mapping": numbers}
            files["meta.json"] = json.dumps(meta, default=str).encode()
        return files | {os.path.basename(model.name): model.encode() for model in models}

    def _system(self, folder: str, borrowing: Borrowing) -> System:
        write_files(Path(folder), self._files(borrowing))
        return System(SystemFiles(folder, lang=self._name), entries=self.entries)

    def _aligned(self, system: System, is_plain: bool) -> Iterator[tuple[str, list[_Spoken]]]:
        """Each sampled speaker's share of the speech, under their own transform."""
        settings, share = self._settings, POLICY.language_frames / len(self._speakers)
        learner = FinalTransformLearner(system, system.pipeline, denoises=settings.denoise)
        options = replace(settings.search, is_plain=is_plain, departs=False)
        reading = settings.reading._replace(with_fine=False)
        for name, sounds in progress(self._speakers.items(), "speakers sampled"):
            spool = SpeakerSpool(system)
            for _ in read_speaker(system, spool, name, sounds, reading, 1):
                if spool.frames >= share:
                    break
            speaker, spoken, frames = spool.align(learner, options), [], 0
            pieces = (
                (result, aligned) for result in speaker.utterances for aligned in result.pieces
            )
            for result, aligned in pieces:
                if aligned.path and (is_plain or result.fits(aligned)):
                    plain = aligned.piece.features()
                    moved = speaker.adaptation.adapted.transformed(plain)
                    spoken.append(_Spoken(plain, moved, aligned.path))
                if (frames := frames + aligned.piece.length) >= share:
                    break
            yield name, spoken

    def _counts(self) -> Counter[str]:
        """Each phone's tokens in the sampled speakers' texts, by each word's first spelling."""
        spellings = {entry.word: entry.phones for entry in reversed(self.entries)}
        vocabulary = Vocabulary(dict.fromkeys(spellings, 1), self._name)
        texts = (spoken.turn.text for sound in self._sounds for spoken in sound.utterances)
        words = (token.word for text in texts for token in tokens_of(vocabulary, text))
        return Counter(phone for word in words if word for phone in spellings[word])

    def _borrowing(self, chosen: PhoneMap, unshared: Sequence[str] = ()) -> Borrowing:
        return Borrowing(
            self._phones, self._source.tree, self._source.model.hmms(), chosen, unshared
        )

    def _choose(self, candidates: Mapping[str, list[Candidate]], scratch: str) -> PhoneMap:
        nearest = {phone: ranked[0].phones for phone, ranked in candidates.items()}
        if not any(ranked[1:] for ranked in candidates.values()):
            return nearest
        system = self._system(scratch, first := self._borrowing(nearest))
        choice = PhoneChoice(self._source, self._phones, first, candidates)
        for name, spoken in self._aligned(system, is_plain=True):
            for _, features, path in spoken:
                starts = phone_starts(system.model, path.ids)
                numbers = system.model.phone_of_id[path.ids[starts[:-1]]].tolist()
                choice.add(name, features, numbers, starts)
        return choice.chosen

    def _adapted(self, system: System) -> list[Model]:
        def frames(spoken: list[_Spoken]) -> tuple[list[Frames], list[Frames]]:
            plain = [LabelledUtterance(piece.plain, piece.path.posterior) for piece in spoken]
            moved = [LabelledUtterance(piece.moved, piece.path.posterior) for piece in spoken]
            moved = moved if system.is_sat else plain
            return frames_of(system.model, plain, Silence()), frames_of(
                system.model, moved, Silence()
            )

        speech = (frames(spoken) for _, spoken in self._aligned(system, is_plain=False))
        pairs = zip(
            (system.model, system.plain_model), pooled_over(system, system, speech), strict=False
        )
        return [
            adapt_to_domain(model, stats, each_gaussian=False) if stats.frames else model
            for model, stats in pairs
        ]

    def borrowed_files(self) -> dict[str, bytes]:
        """The files of the adapted model, and its PHONE_MAP."""
        used = {phone for entry in self.entries for phone in entry.phones}
        name, counts = self._source.paths.exp, self._counts()
        if not (candidates := candidates_for(used, self._phones, self._given, name)):
            raise InputError(
                f"the phones of {self._name} are not the IPA's: give a file as --phone-map=FILE"
            )
        with TemporaryDirectory(prefix=SCRATCH_PREFIX) as scratch, _without_warnings():
            chosen = self._choose(candidates, scratch)
            frequent = [phone for phone in chosen if counts[phone] >= POLICY.unshared_pdfs_tokens]
            borrowing = self._borrowing(chosen, frequent)
            files = self._files(borrowing, self._adapted(self._system(scratch, borrowing)))
        return files | {PHONE_MAP: phone_map_file({**chosen, **self._dropped}, candidates, counts)}

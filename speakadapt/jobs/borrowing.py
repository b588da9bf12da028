"""Borrowing a model for another language: a phone map, and adaptation across all the speakers."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from tempfile import TemporaryDirectory
from typing import NamedTuple

from ..acoustic.accumulate import Frames, Silence
from ..acoustic.model import Model
from ..align.policy import POLICY
from ..align.search import AlignmentOptions
from ..align.speaker import align_speaker
from ..align.spool import SpeakerSpool
from ..auto.learner import FinalTransformLearner
from ..corpus.layout import Sound
from ..experiment.model_files import write_system
from ..experiment.system import System, SystemFiles
from ..kaldi.errors import InputError
from ..kaldi.progress import progress
from ..kaldi.reader import Array
from ..kaldi.streams import SCRATCH_PREFIX, write_file
from ..lang.lexicons import Pronunciation
from ..lang.nearest import Candidate
from ..lang.phone_map import PhoneMap, candidates_for, phone_map_file
from ..lang.phones import PhoneSet
from ..lang.vocabulary import Vocabulary
from ..lang.written import tokens_of
from ..methods.learner import LabelledUtterance, frames_of
from ..search.aligner import ForcedPath
from ..search.timing import phone_starts
from ..training.borrowing import Borrowing
from ..training.domain import adapt_to_domain
from ..training.from_alignments import pooled_over
from ..training.phone_choice import PhoneChoice
from .corpus_speech import Reading, read_speaker
from .digest import digest, files_named, own_files
from .plans import system_files

PHONE_MAP = "phone_map.yaml"


@dataclass(frozen=True)
class BorrowingSettings:
    map_file: str  # Empty for --phone-map=auto.
    reading: Reading
    search: AlignmentOptions
    denoise: bool


@contextmanager
def _without_warnings() -> Iterator[None]:
    """Whatever is wrong with a file is said once, when the corpus itself is aligned."""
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
        speakers: Mapping[str, Sequence[Sound]],
        settings: BorrowingSettings,
    ) -> None:
        self._source, self._entries, self._name = source, entries, name
        self._phones, self._settings = PhoneSet.of(source.paths.exp, source.model), settings
        names = sorted(speakers)[:: -(-len(speakers) // POLICY.language_speakers)]
        self._speakers = {name: speakers[name] for name in names}
        self._sounds = [sound for own in self._speakers.values() for sound in own]

    @property
    def signature(self) -> str:
        """A digest of all that the result depends on."""
        source, settings, sounds = self._source, self._settings, self._sounds
        facts = [repr(own) for own in (self._entries, settings.reading[:2], settings.denoise)]
        facts += [repr(replace(settings.search, num_threads=1)), source.mfcc.config()]
        facts += [repr((sound.name, sound.utterances)) for sound in sounds]
        audio = files_named(sound.audio for sound in sounds)
        return digest(facts, [*own_files(), *system_files(source), settings.map_file, *audio])

    def _write(self, folder: str, borrowing: Borrowing, models: Sequence[Model] = ()) -> System:
        source = self._source
        models = models or list(map(borrowing.model_from, {source.model: 0, source.plain_model: 0}))
        write_system(folder, source, self._phones, models, borrowing.tree, borrowing.names)
        return System(SystemFiles(folder, lang=self._name), entries=self._entries)

    def _aligned(self, system: System, is_plain: bool) -> Iterator[tuple[str, list[_Spoken]]]:
        """Each sampled speaker's share of the speech, under their own transform."""
        settings, share = self._settings, POLICY.language_frames / len(self._speakers)
        learner = FinalTransformLearner(system, system.pipeline, denoises=settings.denoise)
        options = replace(settings.search, is_plain=is_plain, departs=False)
        reading = settings.reading._replace(with_fine=False)
        for name, sounds in progress(self._speakers.items(), "speakers sampled"):
            spool, utterances = SpeakerSpool(system), []
            for sound in sounds:
                (heard,) = read_speaker(system, spool, name, [sound], reading, 1)
                utterances += [] if isinstance(heard, str) else heard.utterances
                if sum(len(own.features) for own in utterances) >= share:
                    break
            spool.finish(learner)
            speaker, spoken, frames = align_speaker(system, learner, utterances, options), [], 0
            pieces = ((result, own) for result in speaker.utterances for own in result.pieces)
            for result, own in pieces:
                if own.path and (is_plain or result.fits(own)):
                    plain = own.piece.features()
                    moved = speaker.adaptation.adapted.transformed(plain)
                    spoken.append(_Spoken(plain, moved, own.path))
                if (frames := frames + own.piece.length) >= share:
                    break
            yield name, spoken

    def _counts(self) -> Counter[str]:
        """Each phone's tokens in the sampled speakers' texts, by each word's first spelling."""
        spellings = {entry.word: entry.phones for entry in reversed(self._entries)}
        vocabulary = Vocabulary(dict.fromkeys(spellings, 1), self._name)
        texts = (own.turn.text for sound in self._sounds for own in sound.utterances)
        words = (token.word for text in texts for token in tokens_of(vocabulary, text))
        return Counter(phone for word in words if word for phone in spellings[word])

    def _borrowing(self, chosen: PhoneMap, own: Sequence[str] = ()) -> Borrowing:
        return Borrowing(self._phones, self._source.tree, self._source.model.hmms(), chosen, own)

    def _choose(self, candidates: Mapping[str, list[Candidate]], scratch: str) -> PhoneMap:
        nearest = {phone: own[0].phones for phone, own in candidates.items()}
        if not any(own[1:] for own in candidates.values()):
            return nearest
        system = self._write(scratch, first := self._borrowing(nearest))
        choice = PhoneChoice(self._source, self._phones, first, candidates)
        for name, spoken in self._aligned(system, is_plain=True):
            for _, features, path in spoken:
                starts = phone_starts(system.model, path.ids)
                numbers = system.model.phone_of_id[path.ids[starts[:-1]]].tolist()
                choice.add(name, features, numbers, starts)
        return choice.chosen

    def _adapted(self, system: System) -> list[Model]:
        def frames(spoken: list[_Spoken]) -> tuple[list[Frames], list[Frames]]:
            plain = [LabelledUtterance(own.plain, own.path.posterior) for own in spoken]
            moved = [LabelledUtterance(own.moved, own.path.posterior) for own in spoken]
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

    def write(self, folder: str) -> None:
        """The model, and its PHONE_MAP."""
        used = {phone for entry in self._entries for phone in entry.phones}
        name, counts = self._source.paths.exp, self._counts()
        if not (candidates := candidates_for(used, self._phones, self._settings.map_file, name)):
            raise InputError(
                f"the phones of {self._name} are not the IPA's: give a file as --phone-map=FILE"
            )
        with TemporaryDirectory(prefix=SCRATCH_PREFIX) as scratch, _without_warnings():
            chosen = self._choose(candidates, scratch)
            frequent = [phone for phone in chosen if counts[phone] >= POLICY.own_pdfs_tokens]
            borrowing = self._borrowing(chosen, frequent)
            self._write(folder, borrowing, self._adapted(self._write(scratch, borrowing)))
        write_file(f"{folder}/{PHONE_MAP}", phone_map_file(chosen, candidates, counts))

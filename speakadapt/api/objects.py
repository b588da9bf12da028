"""A system and its speakers: what recognise-adapted and the steps do, in Python."""

import io
import logging
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import astuple, replace
from typing import Any, NamedTuple

import numpy as np

from ..adaptation.formats.profile import Profile, encode_profile, load_profile, save_profile
from ..adaptation.gmm.denoising import is_active
from ..adaptation.methods.plugin import Estimator, method_of
from ..adaptation.training.dictionary import Builder
from ..asr.frontend.recordings import Cut
from ..asr.lang.written import report_unknown
from ..asr.search.decoder import BEAM, UNLIMITED
from ..asr.search.timing import Interval
from ..asr.system import system as parts
from ..kaldi.errors import InputError, located
from ..kaldi.matrix import encode_array, single
from ..kaldi.outputs import OutputFolder, is_same_file
from ..kaldi.reader import BINARY_MARK
from ..kaldi.tables import encode_key
from ..kaldi.tally import Notice, progress
from ..kaldi.transforms import identity
from ..multipass.alignment.result import Alignment
from ..multipass.alignment.search import AlignmentOptions
from ..multipass.alignment.spool import SpeakerSpool
from ..multipass.recognition.enrolment import enrol_on, matching_recordings
from ..multipass.recognition.passes import Recogniser
from ..multipass.recognition.speaker import SpeakerState
from ..multipass.recognition.task import AdaptationData, Task
from ..multipass.recognition.transcription import Speech, Transcription, read_speech, transcribe
from ..multipass.settings import Settings, model_methods
from ..multipass.training import build_dictionaries
from .arguments import checked, pairs

log = logging.getLogger(__name__)

Path = str | os.PathLike[str]


def _transcribed(items: Iterable[tuple[Speech, str]]) -> Iterator[tuple[Speech, str]]:
    return pairs(progress(items, "files"), "(speech, text)", str)


def _profile_of(given: Path | bytes | Profile | None) -> Profile | None:
    if given is None or isinstance(given, Profile):
        return given
    return Profile.from_bytes(given) if isinstance(given, bytes) else load_profile(os.fspath(given))


class Word(Interval):
    """A recognised word. Its confidence is a posterior probability."""

    @property
    def word(self) -> str:
        return self.label

    @property
    def duration(self) -> float:
        return round(self.end - self.start, 2)

    @property
    def confidence(self) -> float:
        return self.score


class Results(NamedTuple):
    """What `System.recognise_folder` returns."""

    text: dict[str, str]  # Each utterance's words.
    profiles: dict[str, Profile]  # Each speaker's.


class EnrolmentReport(NamedTuple):
    """What `Speaker.enrol` returns. The pairs that it was given are numbered from 0."""

    used: list[int]
    left_out: dict[int, str]  # Why each was. A long recording may be used in part.
    seconds: float  # Of the speech that the profile has learnt from them.
    helped: bool | None  # On held-out pairs. None if there was only one.


class System:
    """A Kaldi experiment folder or an MFA model. Recognising needs a graph, and aligning a lang."""

    @checked
    def __init__(
        self,
        exp_dir: Path,
        graph_dir: Path | None = None,
        *,
        lang: Path | None = None,
        dictionary: Path | None = None,
        mfcc_config: Path | None = None,
        beam: float | None = None,
        max_active: int = BEAM.max_active,
        acoustic_scale: float = BEAM.acoustic_scale,
        method: str | Estimator = "auto",
        method_options: Mapping[str, Any] | None = None,
        detect_speech: bool = True,
        channel: int = -1,
        denoise: bool = True,
    ) -> None:
        self._aligning = (
            AlignmentOptions(beam, 4 * beam) if beam and beam > 0 else AlignmentOptions()
        )
        beam = BEAM.beam if beam is None else beam
        if not (0 < beam < math.inf and 0 < acoustic_scale < math.inf and max_active >= 2):
            raise InputError("beam and acoustic_scale must be above 0, and max_active 2 or more")
        exp, graph, *rest, config = (
            os.fspath(path or "") for path in (exp_dir, graph_dir, lang, dictionary, mfcc_config)
        )
        self._parts = parts.System(parts.SystemFiles(exp, graph, *rest, mfcc_config=config))  # type: ignore[misc]
        self._audio = (Cut.of(detect_speech), channel)
        search = BEAM._replace(
            beam=beam, max_active=int(min(max_active, UNLIMITED)), acoustic_scale=acoustic_scale
        )
        self._settings = Settings(beam=search, denoise=denoise)
        if callable(method):
            self._settings = replace(
                self._settings, user_method=method_of(method, method_options or {})
            )
        elif names := model_methods(method):
            options = {len(names) - 1: method_options or {}}
            self._settings = replace(self._settings, method=method, method_options=options)
        elif method_options:
            raise InputError(f"the method {method} takes no options")
        else:
            self._settings = replace(self._settings, method=method)
        if self._parts.dictionary is not None:  # Otherwise one may yet be built.
            Recogniser.of(self._parts, self._settings)

    @checked
    def speaker(self, profile: Path | bytes | Profile | None = None) -> "Speaker":
        """A new speaker, or the one of a profile, its bytes or its file."""
        recogniser = Recogniser.of(self._parts, self._settings)
        found, is_file = _profile_of(profile), isinstance(profile, str | os.PathLike)
        with located(str(profile)) if is_file else nullcontext():
            return Speaker(recogniser, found, self._audio)

    @checked
    def align(
        self,
        transcribed: Iterable[tuple[Speech, str]],
        *,
        strict: bool = False,
        refine: bool = True,
        profile: Path | bytes | Profile | None = None,
    ) -> list[Alignment]:
        """Align each (speech, its text) of one speaker, adapting as speakadapt align does."""
        system = self._parts
        cut = Cut.for_alignment(self._audio[0] is not Cut.NOTHING)
        spool, vocabulary = SpeakerSpool(system), system.lang.vocabulary
        for number, (speech, text) in enumerate(_transcribed(transcribed)):
            recording = read_speech(system, speech, number, cut, self._audio[1], refine)
            with located(recording.name):
                spool.add(recording, text).checked()
        report_unknown(vocabulary, (utterance.tokens for utterance in spool.utterances), "the text")
        speaker = spool.align(
            self._settings.learner(system), self._aligning.with_strict(strict), _profile_of(profile)
        )
        return [utterance.alignment for utterance in speaker.utterances]

    @checked
    def recognise_folder(
        self,
        data_dir: Path,
        *,
        enrol_data: Path | None = None,
        passes: int | None = None,
        online: bool = False,
        pool: bool = True,
    ) -> "Results":
        """Recognise a Kaldi data folder, as recognise-adapted does with the same options."""
        if not self._parts.paths.graph:
            raise InputError("recognising needs a graph folder")
        if passes is not None and passes < 0:
            raise InputError("passes must be 0 or more")
        protocol = AdaptationData(
            os.fspath(enrol_data or ""),
            online=online,
            pool=pool,
            detect_speech=self._audio[0] is Cut.NON_SPEECH,
            audio_channel=self._audio[1],
        )
        settings = replace(self._settings, passes=passes)
        task = Task(self._parts, settings, os.fspath(data_dir), protocol, Notice.Skipping.give)
        task.check()
        results = Results({}, {})
        for name, keys, state, paths, _ in task.run():
            results.profiles[name] = state.profile
            for key, path in zip(keys, paths, strict=True):
                if path is None:
                    Notice.Skipping.give(key, "no path through the graph")
                else:
                    results.text[key] = " ".join(self._parts.vocabulary.spell(path.words))
        return results

    @checked
    def build_dictionary(
        self, data_dir: Path, path: Path, *, ali_dir: Path | None = None, **options: Any
    ) -> None:
        """As build_dict.sh, to the file `path`. Speakers made afterwards use it."""
        system = self._parts
        builder = Builder.with_options(options, "build-dict")
        if not system.silence_phones:
            raise InputError("a dictionary needs the silence phones: give a graph or lang folder")
        build_dictionaries(
            system,
            os.fspath(data_dir),
            os.fspath(ali_dir or ""),
            builder,
            os.fspath(path),
            self._audio,
        )
        self._parts = parts.System(replace(system.paths, dictionary=os.fspath(path)))


class Speaker:
    """One speaker, whose profile each call may update. `System.speaker` makes one.

    A piece of speech is an audio file (open, by name or as bytes), (samples, rate), or a matrix as
    feats.scp holds.
    """

    def __init__(
        self,
        recogniser: Recogniser,
        profile: Profile | None,
        audio: tuple[Cut, int] = (Cut.NON_SPEECH, -1),
    ) -> None:
        self._audio = audio  # What to cut out of it, and its channel.
        self._system, self._state = recogniser.system, SpeakerState(recogniser, profile)

    @property
    def profile(self) -> Profile:
        return self._state.profile

    @checked
    def enrol(self, transcribed: Iterable[tuple[Speech, str]]) -> EnrolmentReport:
        """Learn from (speech, its text). It is an error if no text matches its speech."""
        read, names, left_out = [], [], dict[int, str]()
        for number, (speech, text) in enumerate(_transcribed(transcribed)):
            recording = read_speech(self._system, speech, number, *self._audio)
            read.append((recording._replace(name=str(number)), text))
            names.append(recording.name)

        def skip(name: str, reason: str) -> None:
            number, comma, span = name.partition(",")
            Notice.Skipping.give(names[int(number)] + comma + span, reason)
            left_out[int(number)] = reason

        enrolment = matching_recordings(self._state, read, skip=skip)
        frames, trial = enrol_on(self._state, enrolment)
        used = sorted({int(example.name) for example in enrolment.examples}) if frames else []
        seconds = frames * read[0][0].frame_shift
        return EnrolmentReport(used, left_out, seconds, trial.gain > 0 if trial else None)

    @checked
    def recognise(self, speech: Iterable[Speech], *, learn: bool = True) -> list[str]:
        """The words of each piece of speech. With `learn`, it adapts to them as it goes."""
        return [" ".join(transcript.words()) for transcript in self._transcripts(speech, learn)]

    @checked
    def transcribe(self, speech: Iterable[Speech], *, learn: bool = True) -> list[list[Word]]:
        """As `recognise`, with each word's time in its recording and its confidence."""
        if self._system.paths.graph:
            _ = self._system.word_timer  # If word times cannot be found, say so before the work.
        found = (transcript.timed_words() for transcript in self._transcripts(speech, learn))
        return [[Word(*astuple(word)) for word in words] for words in found]

    def _transcripts(self, speech: Iterable[Speech], learn: bool) -> list[Transcription]:
        """All the speech is read first, so that a bad file changes nothing."""
        if isinstance(speech, str | os.PathLike | bytes | io.IOBase | np.ndarray):
            raise InputError("recognise takes a list of speech: put the one piece in [ ]")
        if not self._system.paths.graph:
            raise InputError("recognising needs a graph folder")
        pieces = enumerate(progress(speech, "files"))
        read = [read_speech(self._system, piece, number, *self._audio) for number, piece in pieces]
        return transcribe(self._system, self._state, read, learn)

    @checked
    def save(self, path: Path) -> None:
        """Write the profile, for `System.speaker` or `speakadapt transcribe --profile`."""
        save_profile(os.fspath(path), self.profile)

    @checked
    def export(self, folder: Path, name: str = "speaker", *, denoised: bool = False) -> None:
        """Kaldi's files: final.mdl, and under the key `name` trans.1 and cmvn.ark to go with it.

        If they are for denoised cepstra, the caller must say that it will make them `denoised`.
        """
        system, profile, key = self._system, self.profile, encode_key(name) + BINARY_MARK
        matrix = identity(system.model.dim) if profile.transform is None else profile.transform
        files = {"final.mdl": self._state.adapted.model.encode()}
        for file, values in (("trans.1", matrix), ("cmvn.ark", profile.cmvn)):
            files |= {} if values is None else {file: key + encode_array(single(values), True)}
        if is_active(profile.denoising):
            if not denoised:
                raise InputError(
                    "this speaker's model is for denoised speech: give denoised=True, and make its "
                    f"features with prepare-feats --cepstra --profiles=ark:{folder}/profiles.ark"
                )
            files["profiles.ark"] = key + encode_profile(profile, True)
        if is_same_file(os.fspath(folder), system.paths.exp):
            raise InputError(f"exporting to {folder} would replace the system's own model")
        output = OutputFolder(os.fspath(folder), "export")
        output.check_is_no_other_kind()
        output.write_files(files, ["cmvn.ark", "profiles.ark"])

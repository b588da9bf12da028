"""Recognising a whole data folder, speaker by speaker."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...adaptation.formats.adapted import AdaptedModel
from ...adaptation.formats.profile import Profile, read_profiles_of
from ...adaptation.gmm.accumulate import LabelledUtterance
from ...adaptation.gmm.denoising import is_active
from ...adaptation.methods.base import Method
from ...asr.frontend.data_features import DataFeatures, SpeakerFeatures
from ...asr.frontend.recordings import Cut
from ...asr.search.decoder import NO_SPEECH, BestPath
from ...asr.system.checks import check_profiles
from ...asr.system.speaker_labels import check_speaker_labels
from ...asr.system.step_outputs import read_pass, read_transforms
from ...asr.system.system import System
from ...kaldi.arrays import Array
from ...kaldi.datadir import DataDir
from ...kaldi.errors import InputError
from ...kaldi.matrix import single
from ...kaldi.sequences import Posterior
from ...kaldi.tally import Skip, job_progress
from ..conf_files import check_not_tuned_on
from ..learners.auto import AutoLearner, plain_transform
from ..learners.chain import Chain
from ..learners.learner import Learner, chooses_denoising
from ..learners.pooling import pooled_profile, speakers_to_pool, starting_from
from ..learners.session import for_session
from ..settings import Settings, full_name
from .enrolment import EnrolmentFolder
from .passes import BestPaths, Recogniser
from .speaker import SpeakerState


@dataclass(frozen=True)
class AdaptationData:
    """Which speech a speaker is adapted to. The fields are options of recognise-adapted."""

    enrol_data: str = ""
    enrol_ali: str = ""
    enrol_unsupervised: bool = False
    prior: str = ""
    profiles: str = ""
    transform_dir: str = ""
    online: bool = False
    per_utt: bool = False
    first_pass: str = ""
    pool: bool = True
    detect_speech: bool = True
    audio_channel: int = -1

    def __post_init__(self) -> None:
        if self.per_utt and (self.enrol_data or self.online):
            raise InputError(
                "--per-utt learns from one utterance: leave out --enrol-data and --online"
            )
        if self.profiles and (self.prior or self.per_utt or self.transform_dir):
            raise InputError("--profiles goes with none of --prior, --per-utt and --transform-dir")
        if (self.enrol_ali or self.enrol_unsupervised) and not self.enrol_data:
            raise InputError("--enrol-ali and --enrol-unsupervised need --enrol-data")
        if self.online and self.first_pass:
            raise InputError(
                "--online makes its own first pass: leave out --si-dir or --first-pass"
            )

    @property
    def needs_lang(self) -> bool:
        return bool(self.enrol_data) and not (self.enrol_ali or self.enrol_unsupervised)


class Recognised(NamedTuple):
    """One speaker's results. The paths are in the order of `keys`."""

    name: str
    keys: list[str]
    state: SpeakerState
    paths: BestPaths
    plain: SpeakerFeatures  # Before any denoising.

    def kaldi_transform(self) -> Array:
        """The speaker's entry of trans.JOB, for the features that Kaldi would make."""
        if (matrix := self.state.kaldi_transform()) is not None:
            return matrix
        system, learner = self.state.recogniser.system, self.state.recogniser.learner
        features = self.plain.features(system.pipeline)
        speech = [
            LabelledUtterance(features[key], Posterior.from_alignment(path.alignment))
            for key, path in zip(self.keys, self.paths, strict=True)
            if path is not None and key in features
        ]
        return single(plain_transform(system, system.pipeline, learner, speech))


class Task:
    """A recogniser and its data, opened and checked."""

    def __init__(
        self,
        system: System,
        settings: Settings,
        data_dir: str,
        source: AdaptationData,
        skip: Skip,
    ) -> None:
        self.system, self.settings, self.source = system, settings, source
        self.recogniser = Recogniser.of(system, settings, bool(source.transform_dir))
        cut = Cut.of(source.detect_speech)
        self.corpus = DataFeatures(
            system.front_end, DataDir.read(data_dir), skip, cut, source.audio_channel
        )
        self.enrolment = None
        if folder := source.enrol_data:
            self.enrolment = EnrolmentFolder(
                system,
                folder,
                source.enrol_ali,
                source.enrol_unsupervised,
                cut,
                source.audio_channel,
                skip,
            )
        self._names = self.corpus.data.utt2spk if source.per_utt else self.corpus.speakers
        self._table = source.prior or source.profiles
        self.priors = read_profiles_of(self._table, self._names) if self._table else {}
        if source.transform_dir and not self.priors:
            matrices = read_transforms(system, source.transform_dir, self._names)
            self.priors = {
                name: Profile(system.model.fingerprint, transform=single(matrix))
                for name, matrix in matrices.items()
            }
        self.first_pass = "" if folder else source.first_pass
        has_other_source = folder or self.priors or source.online or source.per_utt
        self.pooled_speakers: list[str] = []
        if (
            source.pool
            and not has_other_source
            and isinstance(auto := self.recogniser.learner, AutoLearner)
        ):
            self.pooled_speakers = speakers_to_pool(
                auto, self.corpus.speakers, lambda key: len(self.corpus.read(key))
            )

    @property
    def full_method(self) -> str:
        """The method's name, with any fMLLR that precedes it."""
        if self.source.profiles and not (
            self.enrolment or any(map(self._makes_passes, self._names))
        ):
            return "profiles"
        return full_name(self.settings.method, self.system.is_sat and not self.source.transform_dir)

    @property
    def methods(self) -> tuple[Method, ...]:
        """Those of its chain, if it has one."""
        return learner.methods if isinstance(learner := self.recogniser.learner, Chain) else ()

    def _makes_passes(self, name: str) -> bool:
        """Enrolment or a stored profile takes the place of the passes, unless those are wanted."""
        is_enrolled = self.enrolment is not None or (self.source.profiles and name in self.priors)
        return bool(self.settings.passes if is_enrolled else self.recogniser.learner.passes)

    def _denoised(self, features: SpeakerFeatures, start: Profile | None) -> SpeakerFeatures:
        learns = self.enrolment is not None or self._makes_passes(features.name)
        learner = self.recogniser.learner
        chooses = chooses_denoising(learner, start, learns) and self.corpus.can_denoise
        return self.system.denoised(features, chooses, start.denoising if start else None)

    def pooled_profile(self) -> Profile | None:
        """What the folder's speakers have in common, or None if they are not pooled."""
        if not (self.pooled_speakers and isinstance(auto := self.recogniser.learner, AutoLearner)):
            return None

        def recognise(
            learner: Learner, name: str, frames: int
        ) -> tuple[list[LabelledUtterance], AdaptedModel]:
            quick = replace(self.recogniser, learner=learner, beam=self.recogniser.first_beam)
            features = self._denoised(self.corpus(name), None)
            starts = np.cumsum([0, *map(len, features.raw.values())])[:-1]
            raws = list(features.raw.values())[: np.count_nonzero(starts < frames)]
            speaker = SpeakerState(quick, None, features.cmvn)
            paths = speaker.recognise(raws)
            return quick.labelled(speaker.features_of(raws), paths, soft=True), speaker.adapted

        return pooled_profile(auto, self.pooled_speakers, recognise)

    def check(self) -> None:
        self.corpus.check()
        if self.enrolment is not None:
            self.enrolment.check(self.corpus.data)
        elif self.recogniser.learner.passes and not (self.source.per_utt or self.source.profiles):
            check_speaker_labels(self.corpus)
        if self._table:
            check_profiles(self.system, self.priors, self._names, self._table)
        for conf in self.settings.option_files:
            check_not_tuned_on(conf, self.corpus.data.utt2spk)

    def run(
        self,
        job: tuple[int, int] = (1, 1),
        pooled: Profile | None = None,
        write_baseline: Callable[[str, BestPath], None] | None = None,
    ) -> Iterator[Recognised]:
        """The speakers of job J of N. `pooled` saves finding again what they have in common.

        `write_baseline` is given each utterance's unadapted pass, whatever else runs.
        """
        utt2spk, given = self.corpus.data.job(*job).utt2spk, {}
        if self.first_pass:
            scale = self.settings.beam.acoustic_scale
            given = read_pass(self.system, self.first_pass, utt2spk, scale)
        if self.pooled_speakers and (pooled := pooled or self.pooled_profile()):
            auto = self.recogniser.learner
            assert isinstance(auto, AutoLearner)
            self.recogniser = replace(self.recogniser, learner=starting_from(auto, pooled))
        for features in map(self.corpus, job_progress(dict.fromkeys(utt2spk.values()), "speakers")):
            keys = self.corpus.speakers[features.name]
            self.corpus.report_cuts(features.name)
            units = {key: [key] for key in keys} if self.source.per_utt else {features.name: keys}
            starts = {name: self._start(name) for name in units}
            # Denoising is by speaker even with --per-utt, as CMVN is.
            start = next(filter(None, starts.values()), None)
            all_denoised = features if self.source.online else self._denoised(features, start)
            for name, members in units.items():
                usable = [
                    key for key in members if key in features.raw or self.corpus.cut_seconds(key)
                ]
                if usable or not self.source.per_utt:
                    plain, denoised = (
                        speech.part(name, members) for speech in (features, all_denoised)
                    )
                    baseline = write_baseline and self._baseline(plain, usable, write_baseline)
                    first = {} if is_active(denoised.denoising) else given or baseline or {}
                    speaker, paths = self._recognise(denoised, starts[name], first)
                    found = dict(zip(denoised.raw, paths, strict=True))
                    paths = [found.get(key, NO_SPEECH) for key in usable]
                    yield Recognised(name, usable, speaker, paths, plain)
                    del speaker, paths, found  # Two speakers' lattices are never held at once.

    def _start(self, name: str) -> Profile | None:
        """The speaker's profile before the test speech. If enrolled, it is as enrol.sh's."""
        if self.enrolment is None:
            return self.priors.get(name)
        return self.enrolment.enrol(self.recogniser, name, self.priors.get(name))[0]

    def _baseline(
        self, plain: SpeakerFeatures, keys: list[str], write: Callable[[str, BestPath], None]
    ) -> dict[str, BestPath]:
        """Write the unadapted pass. Those `keys` that `plain` lacks hold no speech."""
        recogniser, features, paths = self.recogniser, plain.features(self.system.pipeline), {}
        unadapted = AdaptedModel.of(self.system, None)
        found = recogniser.search(unadapted, list(features.values()), narrow=True)
        for key in keys:
            if path := next(found) if key in features else NO_SPEECH:
                write(key, path.thinned() if isinstance(recogniser.learner, AutoLearner) else path)
                paths[key] = path.without_lattice()
        return paths

    def _recognise(
        self, features: SpeakerFeatures, start: Profile | None, given: dict[str, BestPath]
    ) -> tuple[SpeakerState, BestPaths]:
        """Run one speaker's passes. `given` may hold the unadapted one."""
        raws, online = list(features.raw.values()), self.source.online
        if start and (self.enrolment or self.source.profiles) and not online:
            start = for_session(self.system, self.system.pipeline, start, features)
        speaker = SpeakerState(self.recogniser, start, None if online else features.cmvn)
        if online:
            paths = []
            for raw in raws:
                with speaker.guarded():
                    paths += speaker.recognise(speaker.denoised([raw], self.corpus.can_denoise))
            return speaker, paths
        speaker.denoising = features.denoising
        if not self._makes_passes(features.name):
            return speaker, speaker.decode(raws)
        first = [_fitting(given.get(key), len(raw)) for key, raw in features.raw.items()]
        return speaker, speaker.recognise(raws, first if start is None and any(first) else None)


def _fitting(path: BestPath | None, length: int) -> BestPath | None:
    return path if path is not None and len(path.alignment) == length else None

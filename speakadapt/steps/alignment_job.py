"""The work of one job of align.sh, align_adapted.sh or align_adapted_lats.sh."""

import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from ..adaptation.formats.adapted import AdaptedModel
from ..adaptation.formats.profile import Profile, read_profiles_of
from ..adaptation.gmm.accumulate import LabelledUtterance
from ..adaptation.gmm.denoising import is_active, with_denoising
from ..asr.frontend.data_features import DataFeatures, SpeakerFeatures
from ..asr.frontend.recordings import Cut
from ..asr.lang.written import has_words, tokens_of
from ..asr.search.aligner import ForcedPath, TranscriptGraph
from ..asr.search.decoder import Beam
from ..asr.search.lattice_files import determiniser
from ..asr.system.step_outputs import read_transforms
from ..asr.system.system import System
from ..kaldi.datadir import DataDir
from ..kaldi.errors import InputError
from ..kaldi.matrix import single
from ..kaldi.sequences import Posterior
from ..kaldi.tally import Notice, Tally, job_progress
from ..kaldi.text import encode
from ..multipass.alignment.score import mean_of
from ..multipass.alignment.search import AlignmentOptions, ModelSearch
from ..multipass.alignment.speaker import AlignedSpeaker, AlignedUtterance, align_speaker
from ..multipass.alignment.utterance import Utterance
from ..multipass.learners.auto import AutoLearner, FinalTransformLearner, plain_transform
from ..multipass.learners.learner import Learner, chooses_denoising
from ..multipass.recognition.speaker import suits_final_model
from .job_files import AlignmentWriters, read_graphs

log = logging.getLogger(__name__)


def _transcribed(
    system: System,
    corpus: DataFeatures,
    speaker: SpeakerFeatures,
    given: Mapping[str, TranscriptGraph] | None,
    tally: Tally,
) -> dict[str, Utterance]:
    """A speaker's utterances that have something to be aligned with."""
    text, utterances = corpus.data.text, {}
    for key, features in speaker.features(system.pipeline).items():
        if key not in (text if given is None else given):
            tally.skip(key, f"it has no {'transcript' if given is None else 'graph'}")
        elif given is not None:
            utterances[key] = Utterance(features, "", (), graph=given[key])
        elif has_words(tokens := tokens_of(system.lang.vocabulary, text[key])):
            try:
                utterances[key] = Utterance(features, text[key], tokens).checked()
            except InputError as error:
                tally.skip(key, str(error))
        else:
            tally.skip(key, "its transcript is empty")
    return utterances


def _fit_line(key: str, aligned: AlignedUtterance | None) -> bytes:
    """A line of fit.txt, whose columns docs/steps.md describes."""
    if aligned is None or (fit := aligned.pieces[0].fit) is None:
        return encode(f"{key} lost - - - -\n")
    worst = aligned.calibration.worst(fit).frames
    means = np.nan_to_num([fit.raw_mean, mean_of(fit.frame_scores[worst])])
    verdict = "ok" if aligned.fits(aligned.pieces[0]) else "doubtful"
    score = aligned.calibration.score_of(fit)
    margin = "-" if fit.margin is None else f"{fit.margin:.2f}"
    return encode(f"{key} {verdict} {means[0]:.2f} {means[1]:.2f} {margin} {score:.4f}\n")


@dataclass(frozen=True)
class AlignmentJob:
    """A job of align_adapted.sh or, with a `lattice_beam`, of align_adapted_lats.sh.

    With `options.is_plain` it is a job of align.sh, which scores nothing and writes no graphs.
    """

    system: System
    learner: Learner
    options: AlignmentOptions
    lattice_beam: Beam | None = None
    with_alignments: bool = True
    graph_dir: str = ""  # Holds fsts.JOB.gz, to use in place of the transcripts.
    transform_dir: str = ""  # Holds trans.*, to use in place of adaptation.
    profiles: str = ""  # Stored ones, to use in place of adaptation where there is one.
    cut: Cut = Cut.NON_SPEECH
    audio_channel: int = -1

    @classmethod
    def plain(cls, system: System, fmllr: bool, denoise: bool) -> "AlignmentJob":
        """With Kaldi's beams and the model as it is or, with `fmllr`, under one transform."""
        fmllr = fmllr and system.is_sat
        kind = FinalTransformLearner if fmllr else AutoLearner
        learner = kind(system, system.pipeline, denoises=fmllr and denoise)
        return cls(system, learner, AlignmentOptions(rounds=int(fmllr), is_plain=True))

    @property
    def outputs(self) -> list[str]:
        """The files that a job writes."""
        is_written = {
            "ali.JOB.gz": self.with_alignments,
            "lat.JOB.gz": self.lattice_beam,
            "trans.JOB": self.options.rounds,
            "fsts.JOB.gz": not self.options.is_plain,
            "fit.JOB": not self.options.is_plain,
        }
        return [name for name, holds in is_written.items() if holds]

    def starting_profiles(self, speakers: Collection[str]) -> dict[str, Profile]:
        """Of the speakers who need no adaptation."""
        if not self.transform_dir:
            return read_profiles_of(self.profiles, speakers) if self.profiles else {}
        matrices = read_transforms(self.system, self.transform_dir, speakers)
        fingerprint = self.system.model.fingerprint
        return {name: Profile(fingerprint, transform=single(x)) for name, x in matrices.items()}

    def run(self, data: DataDir, job: int, folder: str) -> None:
        system, given = self.system, None
        tally = Tally("utterances", data.folder)
        corpus = DataFeatures(system.front_end, data, tally.skip, self.cut, self.audio_channel)
        if self.graph_dir:
            given = read_graphs(f"{self.graph_dir}/fsts.{job}.gz", data.utt2spk, system.model)
        starts = self.starting_profiles(corpus.speakers)
        with ExitStack() as stack:
            writers = AlignmentWriters(stack, folder, job, self.outputs, self._determiniser())
            for name in job_progress(corpus.speakers, "speakers"):
                start = starts.get(name)
                chooses = chooses_denoising(self.learner, start, not start) and corpus.can_denoise
                denoised = system.denoised(
                    plain := corpus(name), chooses, start.denoising if start else None
                )
                corpus.report_cuts(name)
                utterances = _transcribed(system, corpus, denoised, given, tally)
                speaker = self._align(list(utterances.values()), start)
                adapted, speech, rounds = speaker.adaptation
                log.info(
                    "%s: %d rounds; %s",
                    name,
                    rounds,
                    with_denoising(adapted.note, denoised.denoising),
                )
                labels = self._write_utterances(utterances, speaker, writers, tally)
                for key in sorted(set(corpus.speakers[name]) - set(utterances)):
                    writers.fit(_fit_line(key, None))
                if is_active(denoised.denoising) or (
                    start and not suits_final_model(system, start)
                ):
                    features = plain.features(system.pipeline)
                    speech = [LabelledUtterance(features[key], labels[key]) for key in labels]
                    matrix = plain_transform(system, system.pipeline, self.learner, speech)
                else:
                    matrix = self.learner.kaldi_transform(speech, adapted)
                writers.transform(name, single(matrix))
            if self.options.is_plain:
                tally.check()
        tally.summarise()

    def _write_utterances(
        self,
        keys: Collection[str],
        speaker: AlignedSpeaker,
        writers: AlignmentWriters,
        tally: Tally,
    ) -> dict[str, Posterior]:
        """Returns the labels of those that can be learnt from."""
        system, labels, results = self.system, {}, list(speaker.utterances)
        search = ModelSearch(
            system, speaker.adaptation.adapted, replace(self.options, careful=False)
        )
        retried = self._retried(results)
        for key, aligned, second_try in zip(keys, results, retried, strict=True):
            piece, graph, path, _ = aligned.pieces[0]
            if graph and not self.options.is_plain:
                writers.graph(key, system.aligner.for_kaldi(graph, bool(self.lattice_beam)))
            if beam := self.lattice_beam:
                beams = self._lattice_beams(beam, speaker.is_wide)
                path = search(piece.features(), graph, beams, beam.beam)
            writers.fit(_fit_line(key, aligned if path else None))
            if path and (self.options.is_plain or aligned.fits(aligned.pieces[0])):
                labels[key] = path.posterior
            elif path:
                Notice.Doubtful.give(key, "the transcript may not be that of the speech")
            if found := path or second_try:
                writers.path(key, found)
                tally.done += 1
            else:
                tally.skip(key, self._why_lost(graph))
        return labels

    def _retried(self, results: Sequence[AlignedUtterance]) -> Iterable[ForcedPath | None]:
        """What align.sh loses with a transform may fit without one, and the other way round."""
        if not self.options.is_plain or all(result.pieces[0].path for result in results):
            return [None] * len(results)
        other = replace(self, options=replace(self.options, rounds=1 - self.options.rounds))
        speaker = other._align([result.utterance for result in results], None)
        return (result.pieces[0].path for result in speaker.utterances)

    def _align(self, utterances: list[Utterance], start: Profile | None) -> AlignedSpeaker:
        """Each utterance whole and as it is written. A `start` replaces adaptation."""
        system, learner = self.system, self.learner
        options = replace(self.options, divides=False, departs=False)
        if start is not None:
            options = replace(options, rounds=0)
        model = AdaptedModel.of(system, start)
        if isinstance(learner, AutoLearner) and learner.transforms and not options.is_plain:
            # A model of silence that is adapted to loud noise takes the quiet ends of words too.
            learner = replace(learner, adapts_model=False)
        return align_speaker(system, learner, utterances, options, model)

    def _lattice_beams(self, beam: Beam, is_wide: bool) -> list[Beam]:
        """The lattices' own, and any wider ones for where that finds no path."""
        wider = [other for other in self.options.widest if other.beam > beam.beam]
        return wider if is_wide and wider else [beam, *wider]

    def _why_lost(self, graph: TranscriptGraph | None) -> str:
        if graph is None:
            return "the lexicon cannot spell its transcript"
        if not self.options.last_resort:
            return "the transcript does not fit the speech within the beam"
        return "the speech is too short for its transcript"

    def _determiniser(self) -> list[str]:
        if self.lattice_beam is None:
            return []
        scale, beam = self.system.scales.acoustic_scale, self.lattice_beam.beam
        return determiniser(self.system.model.name, scale, beam, "--word-determinize=false")

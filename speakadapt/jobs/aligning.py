"""The work of one job of align.sh, align_adapted.sh or align_adapted_lats.sh."""

import logging
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..align.score import mean_of
from ..align.search import AlignmentOptions, ModelSearch
from ..align.speaker import AlignedSpeaker, AlignedUtterance, align_speaker
from ..align.utterance import Utterance
from ..auto.learner import AutoLearner, FinalTransformLearner, plain_transform
from ..experiment.alignment_folder import (
    LATTICE_DETERMINISER,
    read_graphs,
    write_compressed,
)
from ..experiment.decoding_folder import write_lattices
from ..experiment.features import DataFeatures, SpeakerFeatures, denoised
from ..experiment.step_outputs import read_transforms
from ..experiment.system import System
from ..formats.adapted import AdaptedModel
from ..formats.profile import Profile
from ..frontend.channel import cleans, with_channel
from ..kaldi.datadir import DataDir
from ..kaldi.errors import InputError
from ..kaldi.fst import encode_graph
from ..kaldi.matrix import encode_array, single
from ..kaldi.progress import progress
from ..kaldi.reader import BINARY_MARK, Array
from ..kaldi.sequences import encode_integer_list
from ..kaldi.streams import open_output
from ..kaldi.tables import write_table
from ..kaldi.tally import Notice, Tally
from ..kaldi.text import encode
from ..lang.written import has_words, tokens_of
from ..methods.learner import LabelledUtterance, Learner
from ..search.aligner import ForcedPath, TranscriptGraph
from ..search.decoder import Beam

log = logging.getLogger(__name__)


def _transcribed(
    system: System,
    corpus: DataFeatures,
    own: SpeakerFeatures,
    given: Mapping[str, TranscriptGraph] | None,
    tally: Tally,
) -> dict[str, Utterance]:
    """A speaker's utterances that have something to be aligned with."""
    text, utterances = corpus.data.text, {}
    for key, features in own.features(system.pipeline).items():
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


def _plain_transform(
    system: System, learner: Learner, plain: SpeakerFeatures, paths: Mapping[str, ForcedPath]
) -> Array:
    features = plain.features(system.pipeline)
    speech = [LabelledUtterance(features[key], path.posterior) for key, path in paths.items()]
    return plain_transform(system, system.pipeline, learner, speech)


def _encode_path(path: ForcedPath) -> bytes:
    return BINARY_MARK + encode_integer_list(path.ids, True)


def _fit_line(key: str, aligned: AlignedUtterance | None) -> bytes:
    """A line of fit.txt: the key, the verdict, the evidence of an average frame and of one in the
    worst stretch, the margin if it was measured, and the score."""
    if aligned is None or (fit := aligned.pieces[0].fit) is None:
        return encode(f"{key} lost - - - -\n")
    worst = aligned.calibration.worst(fit).frames
    means = np.nan_to_num([fit.raw_mean, mean_of(fit.evidence[worst])])
    verdict = "ok" if aligned.fits(aligned.pieces[0]) else "doubtful"
    score = aligned.calibration.score_of(fit)
    margin = "-" if fit.margin is None else f"{fit.margin:.2f}"
    return encode(f"{key} {verdict} {means[0]:.2f} {means[1]:.2f} {margin} {score:.4f}\n")


def align_plainly(
    system: System, data: DataDir, job: int, fmllr: bool, denoise: bool, folder: str, tally: Tally
) -> None:
    """align.sh: with Kaldi's beams and the model as it is, or under one transform if `fmllr`."""
    corpus, matrices = DataFeatures(system, data, tally.skip), dict[str, Array]()
    learner = (FinalTransformLearner if fmllr else AutoLearner)(system, system.pipeline)
    chooses = fmllr and denoise and bool(data.recordings)

    def paths_after(rounds: int, utterances: list[Utterance]) -> list[ForcedPath | None]:
        options = AlignmentOptions(rounds=rounds, is_plain=True, divides=False, departs=False)
        speaker = align_speaker(system, learner, utterances, options)
        if rounds:
            matrices[name] = learner.kaldi_transform((), speaker.adaptation.adapted)
        return [own.pieces[0].path for own in speaker.utterances]

    with write_compressed(f"{folder}/ali.{job}.gz") as write:
        for name in progress(corpus.speakers, "speakers"):
            own = denoised(system, plain := corpus(name), chooses)
            utterances = _transcribed(system, corpus, own, None, tally)
            paths = others = paths_after(int(fmllr), list(utterances.values()))
            if not all(paths):  # Only what has failed is taken from the other model.
                others = paths_after(int(not fmllr), list(utterances.values()))
            for key, path, other in zip(utterances, paths, others, strict=True):
                if found := path or other:
                    write(key, _encode_path(found))
                    tally.done += 1
                else:
                    tally.skip(key, "the transcript does not fit the speech")
            if cleans(own.channel):
                labels = {key: path for key, path in zip(utterances, paths, strict=True) if path}
                matrices[name] = _plain_transform(system, learner, plain, labels)
        tally.check()
    Path(f"{folder}/trans.{job}").unlink(missing_ok=True)
    if fmllr:
        with write_table(f"ark:{folder}/trans.{job}", encode_array) as write_transform:
            for name, matrix in matrices.items():
                write_transform(name, single(matrix))


@dataclass(frozen=True)
class AdaptedAlignment:
    """The job of align_adapted.sh or, with a `lattice_beam`, of align_adapted_lats.sh."""

    system: System
    learner: Learner
    options: AlignmentOptions
    lattice_beam: Beam | None = None
    with_alignments: bool = True
    graph_dir: str = ""  # Holds fsts.JOB.gz, to use in place of the transcripts.
    transform_dir: str = ""  # Holds trans.*, to use in place of adaptation.

    def run(self, data: DataDir, job: int, folder: str, tally: Tally) -> None:
        system, given, transforms = self.system, None, {}
        corpus = DataFeatures(system, data, tally.skip)
        if self.graph_dir:
            given = read_graphs(f"{self.graph_dir}/fsts.{job}.gz", data.utt2spk, system.model)
        if self.transform_dir:
            transforms = read_transforms(system, self.transform_dir, corpus.speakers)
        with ExitStack() as stack:
            enter = stack.enter_context
            write_transform = enter(write_table(f"ark:{folder}/trans.{job}", encode_array))
            write_graph = enter(write_compressed(f"{folder}/fsts.{job}.gz"))
            fits = enter(open_output(f"{folder}/fit.{job}"))
            if self.with_alignments:
                write_alignment = enter(write_compressed(f"{folder}/ali.{job}.gz"))
            if self.lattice_beam:
                lattices = f"{folder}/lat.{job}.gz"
                write_lattice = enter(write_lattices(lattices, self._determiniser()))
            for name in progress(corpus.speakers, "speakers"):
                chooses = self.learner.denoises and bool(data.recordings) and not transforms
                own, labels = denoised(system, plain := corpus(name), chooses), {}
                utterances = _transcribed(system, corpus, own, given, tally)
                speaker = self._align(list(utterances.values()), transforms.get(name))
                adapted, speech, rounds = speaker.adaptation
                log.info("%s: %d rounds; %s", name, rounds, with_channel(adapted.note, own.channel))
                search = ModelSearch(system, adapted, replace(self.options, careful=False))
                for key, aligned in zip(utterances, speaker.utterances, strict=True):
                    piece, graph, path, _ = aligned.pieces[0]
                    if graph:
                        kaldis = system.aligner.for_kaldi(graph, bool(self.lattice_beam))
                        write_graph(key, encode_graph(kaldis))
                    if beam := self.lattice_beam:
                        beams = self._lattice_beams(beam, speaker.is_wide)
                        path = search(piece.features(), graph, beams, beam.beam)
                    fits.write(_fit_line(key, aligned if path else None))
                    if path is None:
                        tally.skip(key, self._why_lost(graph))
                        continue
                    if not aligned.fits(aligned.pieces[0]):
                        Notice.Doubtful.give(key, "the transcript may not be that of the speech")
                    elif cleans(own.channel):
                        labels[key] = path
                    if self.with_alignments:
                        write_alignment(key, _encode_path(path))
                    if path.lattice:
                        write_lattice(key, path.lattice)
                    tally.done += 1
                for key in sorted(set(corpus.speakers[name]) - set(utterances)):
                    fits.write(_fit_line(key, None))
                if cleans(own.channel):
                    matrix = _plain_transform(system, self.learner, plain, labels)
                else:
                    matrix = self.learner.kaldi_transform(speech, adapted)
                write_transform(name, single(matrix))

    def _align(self, utterances: list[Utterance], transform: Array | None) -> AlignedSpeaker:
        """Each utterance whole and as it is written. A given `transform` replaces adaptation."""
        system, learner, start = self.system, self.learner, None
        options = replace(self.options, divides=False, departs=False)
        if transform is not None:
            options = replace(options, rounds=0)
            start = Profile(system.model.fingerprint, transform=single(transform))
        model = AdaptedModel.of(system, start)
        if isinstance(learner, AutoLearner) and learner.transforms:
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
        if self.options.careful or not self.options.retry_beam:
            return "the transcript does not fit the speech within the beam"
        return "the speech is too short for its transcript"

    def _determiniser(self) -> list[str]:
        assert self.lattice_beam is not None
        scale, beam = self.system.scales.acoustic_scale, self.lattice_beam.beam
        options = [f"--acoustic-scale={scale}", f"--beam={beam}", "--word-determinize=false"]
        return [LATTICE_DETERMINISER, *options, self.system.model.name]

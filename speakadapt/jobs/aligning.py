"""The work of one job of align.sh, align_adapted.sh or align_adapted_lats.sh."""

import logging
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from ..auto.learner import AutoLearner, FinalTransformLearner
from ..experiment.alignment_folder import (
    LATTICE_DETERMINISER,
    fit_line,
    read_graphs,
    write_compressed,
)
from ..experiment.decoding_folder import write_lattices
from ..experiment.features import DataFeatures
from ..experiment.step_outputs import read_transforms
from ..experiment.system import System
from ..experiment.transcripts import transcript_graph
from ..formats.adapted import AdaptedModel
from ..formats.profile import Profile
from ..kaldi.datadir import DataDir
from ..kaldi.fst import encode_graph
from ..kaldi.matrix import encode_array, single
from ..kaldi.progress import progress
from ..kaldi.reader import BINARY_MARK, Array
from ..kaldi.sequences import encode_integer_list
from ..kaldi.streams import open_output
from ..kaldi.tables import write_table
from ..kaldi.tally import Notice, Tally
from ..methods.learner import Learner
from ..recognise.alignment import SpeakerAligner
from ..recognise.speaker_search import AlignedSpeaker, AlignmentOptions
from ..search.aligner import Alignment, TranscriptGraph
from ..search.decoder import Beam
from ..search.written import tokens_of

log = logging.getLogger(__name__)


def _transcribed(
    system: System,
    corpus: DataFeatures,
    name: str,
    given: Mapping[str, TranscriptGraph] | None,
    tally: Tally,
) -> tuple[list[str], list[Array], list[TranscriptGraph]]:
    """A speaker's utterances that can be aligned: their keys, features and graphs."""
    aligner, text = system.aligner, corpus.data.text
    features, graphs = corpus(name).features(system.pipeline), {}
    for key in features:
        if key not in (text if given is None else given):
            tally.skip(key, f"it has no {'transcript' if given is None else 'graph'}")
        elif given is not None:
            graphs[key] = given[key]
        elif graph := transcript_graph(
            aligner, key, tokens_of(aligner.vocabulary, text[key]), tally.skip
        ):
            graphs[key] = graph
    return list(graphs), [features[key] for key in graphs], list(graphs.values())


def _encode_alignment(alignment: Alignment) -> bytes:
    return BINARY_MARK + encode_integer_list(alignment.ids, True)


def align_plainly(
    system: System, data: DataDir, job: int, fmllr: bool, folder: str, tally: Tally
) -> None:
    """align.sh: with Kaldi's beams and the model as it is, or under one transform if `fmllr`."""
    corpus, options = DataFeatures(system, data, tally.skip), AlignmentOptions(gives_up=True)
    start, matrices = AdaptedModel.of(system, None), {}
    learner = (FinalTransformLearner if fmllr else AutoLearner)(system, system.pipeline)
    with write_compressed(f"{folder}/ali.{job}.gz") as write:
        for name in progress(corpus.speakers, "speakers"):
            keys, features, graphs = _transcribed(system, corpus, name, None, tally)
            aligner = SpeakerAligner(system, learner, features, graphs, options)
            first = second = aligner.search.align(start)
            if fmllr or not all(first.alignments):  # Without it, only what failed is taken anew.
                second = aligner.adapt(start, first, [True] * len(keys))
            matrices[name] = learner.kaldi_transform((), second.adapted)
            for key, plain, adapted in zip(keys, first.alignments, second.alignments, strict=True):
                if alignment := (adapted or plain) if fmllr else (plain or adapted):
                    write(key, _encode_alignment(alignment))
                    tally.done += 1
                else:
                    tally.skip(key, "the transcript does not fit the speech")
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
                keys, features, graphs = _transcribed(system, corpus, name, given, tally)
                aligned, alignments = self._align(features, graphs, transforms.get(name))
                log.info("%s: %d rounds; %s", name, aligned.rounds, aligned.adapted.note)
                matrix = self.learner.kaldi_transform(aligned.speech, aligned.adapted)
                write_transform(name, single(matrix))
                results = zip(keys, graphs, alignments, aligned.fits, aligned.doubtful, strict=True)
                for key, transcript, alignment, fit, is_doubtful in results:
                    graph = system.aligner.for_kaldi(transcript, bool(self.lattice_beam))
                    write_graph(key, encode_graph(graph))
                    fits.write(fit_line(key, fit if alignment else None, is_doubtful))
                    if alignment is None:
                        tally.skip(key, self._why_lost())
                        continue
                    if is_doubtful:
                        Notice.Doubtful.give(key, "the transcript may not be that of the speech")
                    if self.with_alignments:
                        write_alignment(key, _encode_alignment(alignment))
                    if alignment.lattice:
                        write_lattice(key, alignment.lattice)
                    tally.done += 1
                for key in sorted(set(corpus.speakers[name]) - set(keys)):
                    fits.write(fit_line(key, None, False))

    def _align(
        self, features: list[Array], graphs: list[TranscriptGraph], transform: Array | None
    ) -> tuple[AlignedSpeaker, Iterable[Alignment | None]]:
        """One speaker, and the alignments to write. A given `transform` replaces adaptation."""
        system, options, start = self.system, self.options, None
        if transform is not None:
            options = replace(options, rounds=0)
            start = Profile(system.model.fingerprint, transform=single(transform))
        aligner = SpeakerAligner(system, self.learner, features, graphs, options)
        aligned = aligner.run(AdaptedModel.of(system, start))
        if self.lattice_beam:
            return aligned, aligner.search.lattices(aligned.adapted, self.lattice_beam)
        return aligned, aligned.alignments

    def _why_lost(self) -> str:
        if self.options.careful or not self.options.retry_beam:
            return "the transcript does not fit the speech within the beam"
        return "the speech is too short for its transcript"

    def _determiniser(self) -> list[str]:
        assert self.lattice_beam is not None
        scale, beam = self.system.scales.acoustic_scale, self.lattice_beam.beam
        options = [f"--acoustic-scale={scale}", f"--beam={beam}", "--word-determinize=false"]
        return [LATTICE_DETERMINISER, *options, self.system.model.name]

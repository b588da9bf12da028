"""A flat-start monophone system: the aligner and re-estimation in a loop."""

import gzip
import logging
import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from ..adaptation.gmm.accumulate import Accumulator, Frames, Silence
from ..adaptation.gmm.model import Model
from ..adaptation.training.reestimate import mix_up, reestimate
from ..asr.lang.builder import LexiconLang
from ..asr.lang.lang import Pronunciations
from ..asr.lang.new_lang import SILENCE_ID, UNKNOWN, word_loop
from ..asr.lang.spelling import Slot
from ..asr.lang.vocabulary import SYMBOL
from ..asr.search.aligner import Aligner, Scales
from ..asr.search.decoder import Beam
from ..asr.search.graphs import HmmExpander
from ..asr.system.graph_folder import graph_files
from ..kaldi.arrays import Array
from ..kaldi.errors import InputError
from ..kaldi.gmm import Gmms
from ..kaldi.outputs import OutputFolder
from ..kaldi.sequences import encode_integer_list
from ..kaldi.text import encode
from ..kaldi.transitions import TransitionModel
from ..kaldi.tree import PDF_CLASS, Branch, Node, Tree, encode_tree

log = logging.getLogger(__name__)

_STATES = 3  # So phone p has the pdfs from 3(p - 1), and pdf n the ids 2n + 1 (loop) and 2n + 2.
_BEAMS = (Beam(10.0), Beam(60.0))
_ITERATIONS, _LAST_SPLIT = 24, 18
_REALIGN = {1, 2, 3, 4, 5, 7, 9, 12, 15, 19, 23}


class Utterance(NamedTuple):
    features: Array
    words: list[int]


def _tree(num_phones: int) -> Tree:
    """A monophone tree, with one pdf for each state."""
    pdfs: list[list[Node]] = [[*range(_STATES * p, _STATES * (p + 1))] for p in range(num_phones)]
    return Tree(
        1, 0, Branch(0, None, [None, *(Branch(PDF_CLASS, None, phone_pdfs) for phone_pdfs in pdfs)])
    )


def _transitions(lang: LexiconLang, counts: Array) -> TransitionModel:
    """The transition model, from (pdfs, 2) counts of staying and of leaving."""
    pdfs = np.arange(len(counts))
    tuples = np.column_stack([pdfs // _STATES + 1, pdfs % _STATES, pdfs, pdfs])
    log_probs = np.r_[0, np.log(counts / counts.sum(axis=1, keepdims=True)).ravel()]
    return TransitionModel(lang.phones.topology, tuples, log_probs.astype(np.float32))


def _even_frames(spelling: Pronunciations, utterance: Utterance) -> Frames:
    """The flat start: each state of the transcript gets an equal share of the frames."""
    phones = [SILENCE_ID, *(p for word in utterance.words for p in spelling[word][0]), SILENCE_ID]
    pdfs = (_STATES * (np.array(phones)[:, None] - 1) + np.arange(_STATES)).ravel()
    length = len(utterance.features)
    return Frames(
        utterance.features, pdfs[np.arange(length) * len(pdfs) // length], np.ones(length, "f4")
    )


def train(
    lang: LexiconLang, corpus: dict[str, Utterance], num_gaussians: int
) -> tuple[Model, dict[str, Array]]:
    """The model, and the alignments of the utterances that it could align."""
    if len({utterance.features.shape[1] for utterance in corpus.values()}) > 1:
        raise InputError("the utterances' features differ in dimension")
    num_pdfs = _STATES * len(lang.phones.numbers)
    prior = np.tile([3.0, 1.0], (num_pdfs, 1))
    hmms = _transitions(lang, prior)
    sample = np.vstack([utterance.features for utterance in list(corpus.values())[:200]])
    inverse = np.tile(1 / (sample.var(axis=0) + 1e-3), (num_pdfs, 1))
    flat = Gmms(
        np.arange(num_pdfs + 1), np.ones(num_pdfs, "f4"), sample.mean(axis=0) * inverse, inverse
    )
    model = Model(flat, hmms)
    words = {word for utterance in corpus.values() for word in utterance.words}
    lexicon, spelling = lang.lexicon(words), lang.pronunciations(words)
    aligner = Aligner(model, _tree(num_pdfs // _STATES), Scales())
    graphs = {
        k: aligner.graph(lexicon, list(map(Slot, utterance.words)))
        for k, utterance in corpus.items()
    }
    frames = [_even_frames(spelling, utterance) for utterance in corpus.values()]
    alignments: dict[str, Array] = {}
    for iteration in range(_ITERATIONS):
        if iteration in _REALIGN:
            alignments = {
                key: path.ids
                for key, graph in graphs.items()
                if graph
                and (path := aligner.search(model.gmms, corpus[key].features, graph, _BEAMS))
            }
            if not alignments:
                raise InputError("no transcript fits its speech")
            frames = [
                Frames(corpus[key].features, hmms.pdf_of[ids], np.ones(len(ids), "f4"))
                for key, ids in alignments.items()
            ]
        accumulate = Accumulator(model, Silence(), second_order=True)
        stats = accumulate(frames)
        average = accumulate.log_likelihood / accumulate.frames
        log.info(
            "Iteration %d: %d Gaussians, log-likelihood %.3f",
            iteration,
            model.num_gaussians,
            average,
        )
        model = reestimate(model, stats)
        if 0 < iteration <= _LAST_SPLIT:
            model = mix_up(
                model, stats, num_pdfs + (num_gaussians - num_pdfs) * iteration // _LAST_SPLIT
            )
    counts = np.bincount(np.concatenate(list(alignments.values())), minlength=2 * num_pdfs + 1)
    return Model(model.gmms, _transitions(lang, prior + counts[1:].reshape(-1, 2))), alignments


def write_experiment(
    folder: str,
    lang: LexiconLang,
    corpus: dict[str, Utterance],
    model: Model,
    alignments: dict[str, Array],
) -> None:
    """The files of a Kaldi experiment, with a graph under the training text's unigram."""
    tree = _tree(len(lang.phones.numbers))
    counts = Counter(word for utterance in corpus.values() for word in [*utterance.words, 0])
    counts.update(n for w, n in lang.words.items() if w != UNKNOWN and not SYMBOL.fullmatch(w))
    costs = {word: math.log(counts.total() / count) for word, count in counts.items()}
    graph = HmmExpander(tree, model.hmms(), 1.0, 0.1)(word_loop(lang, costs))
    entries = (
        encode(key) + b" " + encode_integer_list(ids, False) for key, ids in alignments.items()
    )
    files = {
        "ali.1.gz": gzip.compress(b"".join(entries), mtime=0),
        "final.mdl": model.encode(),
        "tree": encode_tree(tree),
        "num_jobs": b"1\n",
        "cmvn_opts": b"\n",
    }
    in_graph = graph_files(lang.files_of_folder(), graph, model)
    files |= {f"graph/{name}": data for name, data in in_graph.items()}
    OutputFolder(folder, "train-mono").write_files(files)

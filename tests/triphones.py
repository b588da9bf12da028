"""A small context-dependent system with LDA and adaptive training, on the toy corpus."""

import gzip
import os
import shutil
from pathlib import Path

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import speakadapt
from speakadapt.adaptation.gmm.accumulate import Frames, gaussian_posteriors_of, statistics_of
from speakadapt.adaptation.gmm.model import Model
from speakadapt.adaptation.methods.fmllr import Fmllr
from speakadapt.adaptation.training.reestimate import mix_up, reestimate
from speakadapt.asr.lang.builder import GRAPH_FILES
from speakadapt.asr.lang.new_lang import new_lang, read_lexicon, word_loop
from speakadapt.asr.search.graphs import HmmExpander
from speakadapt.asr.search.timing import phone_starts
from speakadapt.kaldi.datadir import DataDir, group
from speakadapt.kaldi.fst import encode_graph
from speakadapt.kaldi.gmm import Gmms
from speakadapt.kaldi.matrix import encode_array
from speakadapt.kaldi.sequences import encode_integer_list
from speakadapt.kaldi.streams import read_object, write_object
from speakadapt.kaldi.transforms import identity, transform
from speakadapt.kaldi.transitions import TransitionModel
from speakadapt.kaldi.tree import read_tree
from tests import toy
from tests.support import STEPS, load, save, sh

EXP, PHONES, DIM = "exp/tri", 6, 8
# A phone's first state asks of its left context, the last its right.
STATE_OF_PDF = (0, 0, 1, 2, 2)


def write_tree():
    def phone(first):
        left, right = (
            f"SE {side} [ 0 1 2 3 ] {{ CE {pdf} CE {pdf + 1} }}"
            for side, pdf in ((0, first), (2, first + 3))
        )
        return f"TE -1 3 ( {left} CE {first + 2} {right} )"

    phones = " ".join(phone(5 * number) for number in range(PHONES))
    Path(f"{EXP}/tree").write_text(
        f"ContextDependency 3 1 ToPdf TE 1 {PHONES + 1} ( NULL {phones} ) EndContextDependency "
    )
    return read_object(f"{EXP}/tree", read_tree)


def convert(mono, tree, alignment):
    """In both systems, pdf n has the transition-ids 2n + 1 and 2n + 2."""
    starts = phone_starts(mono, alignment)
    phones = [0, *mono.phone_of_id[alignment[starts[:-1]]].tolist(), 0]
    places = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    states = mono.pdf_of_id[alignment] % 3
    pdfs = [tree.pdf(phones[n : n + 3], state) for n, state in zip(places, states, strict=True)]
    return (2 * np.array(pdfs) + 2 - alignment % 2).astype(np.int32)


def train(hmms, speakers):
    """final.mdl, final.alimdl and the transforms, from each speaker's frames."""
    size, plain = 5 * PHONES, Frames.join(speakers.values())
    ones = np.ones((size, DIM), "f4")
    model = Model(Gmms(np.arange(size + 1), ones[:, 0].copy(), 0 * ones, ones), hmms)
    matrices = dict.fromkeys(speakers, identity(DIM))
    for iteration in range(10):
        if iteration in (2, 4, 7):
            fit = Fmllr().fit
            matrices = {n: fit(model, [own], matrices[n], 1).matrix for n, own in speakers.items()}
        moved = np.vstack([transform(own.features, matrices[n]) for n, own in speakers.items()])
        posteriors = gaussian_posteriors_of(model, plain._replace(features=moved))
        twin = reestimate(model, statistics_of(model, posteriors, plain.features, ()))
        model = reestimate(model, stats := statistics_of(model, posteriors, moved, ()))
        model = mix_up(model, stats, size + 10 * iteration) if 0 < iteration < 7 else model
    return model, twin, matrices


def build(toy_folder, folder):
    shutil.copytree(toy_folder, folder, dirs_exist_ok=True)
    before = os.getcwd()
    os.chdir(folder)
    try:
        build_here()
    finally:
        os.chdir(before)


def build_here():
    lang, mono = new_lang(read_lexicon("data/lexicon.txt")), Model.load(toy.MODEL)
    for name, data in lang.files_of_folder():
        if name in GRAPH_FILES:
            Path(EXP, "graph", name).parent.mkdir(parents=True, exist_ok=True)
            Path(EXP, "graph", name).write_bytes(data)
    tree, pdfs = write_tree(), np.arange(5 * PHONES)
    tuples = np.column_stack([pdfs // 5 + 1, np.tile(STATE_OF_PDF, PHONES), pdfs, pdfs])
    log_probs = np.log(np.r_[1, np.tile([0.67, 0.33], len(pdfs))]).astype("f4")
    hmms = TransitionModel(lang.phones.topology, tuples, log_probs)
    old = speakadapt.read_alignments("ark:gunzip -c exp/mono/ali.1.gz |")
    alignments = {key: convert(mono, tree, ids) for key, ids in old}
    save("tri.ali", alignments, encode_integer_list)
    Path(f"{EXP}/ali.1.gz").write_bytes(gzip.compress(Path("tri.ali").read_bytes()))
    Path(f"{EXP}/num_jobs").write_text("1\n")
    Path(f"{EXP}/splice_opts").write_text("--left-context=1 --right-context=1\n")

    write_object(f"{EXP}/final.mat", encode_array(np.eye(3 * toy.DIM, dtype="f4"), True), True)
    sh(f"prepare-feats {EXP} data/train ark:spliced.ark")
    spliced = load("spliced.ark")
    labels = {key: hmms.pdf_of[ids] for key, ids in alignments.items()}
    analysis = LinearDiscriminantAnalysis().fit(
        np.vstack([spliced[key] for key in labels]), np.concatenate(list(labels.values()))
    )
    lda = analysis.scalings_[:, :DIM].T.astype("f4")
    write_object(f"{EXP}/final.mat", encode_array(lda, True), True)

    speakers = {
        name: Frames.join(
            Frames(spliced[key] @ lda.T, labels[key], np.ones(len(labels[key]), "f4"))
            for key in keys
            if key in labels
        )
        for name, keys in group(DataDir.read("data/train").utt2spk).items()
    }
    model, twin, matrices = train(hmms, speakers)
    model.save(f"{EXP}/final.mdl")
    twin.save(f"{EXP}/final.alimdl")
    save(f"{EXP}/trans.1", {name: matrix.astype("f4") for name, matrix in matrices.items()})
    costs = dict.fromkeys([0, *(lang.words[word] for word in toy.LEXICON)], np.log(7))
    graph = HmmExpander(tree, hmms, 1.0, 0.1)(word_loop(lang, costs))
    Path(f"{EXP}/graph/HCLG.fst").write_bytes(encode_graph(graph, b"const"))

    centres, names = toy.phone_centres(np.random.default_rng(0)), ["di", "ed", "flo", "gus"]
    toy.write_part(Path.cwd() / "data/all", names, centres, np.random.default_rng(5), count=44)
    data = DataDir.read("data/all")
    for name, part in {"enrol": slice(4), "long": slice(4, None)}.items():
        data.keep(key for own in group(data.utt2spk).values() for key in own[part]).write(
            f"data/{name}"
        )
    sh(f"'{STEPS}/build_dict.sh' --nj 2 data/train data/lang {EXP} {EXP}_dict")

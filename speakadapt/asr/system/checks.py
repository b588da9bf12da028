"""The checks of a system against its data: whether files from different folders belong together."""

import os
from collections.abc import Collection, Mapping

import numpy as np

from ...adaptation.checks.alignments import check_alignment
from ...adaptation.formats.adapted import Models
from ...adaptation.formats.profile import Profile
from ...adaptation.gmm.model import Model
from ...kaldi.arrays import Array
from ...kaldi.datadir import DataDir, group
from ...kaldi.errors import InputError, located
from ...kaldi.fst import Graph
from ...kaldi.tally import require_some
from ...kaldi.text import first_word, read_numbers
from ...kaldi.tree import Branch, Tree
from ..lang.vocabulary import Vocabulary
from ..lang.written import report_unknown, tokens_of

_TOLERATED = 0.01  # Of pairs of transitions. The model's own break no rule at all.
_SAMPLE_ARCS = 1 << 18


def check_tree(tree: Tree, name: str, model: Model) -> None:
    pdfs, pending = 0, [tree.root]
    while pending:
        node = pending.pop()
        if isinstance(node, Branch):
            pending += node.children
        elif node is not None:
            pdfs = max(pdfs, node + 1)
    if pdfs != model.num_pdfs:
        raise InputError(f"{name} has {pdfs} pdfs and {model.name} has {model.num_pdfs}")


def check_alignments(model: Model, alignments: Mapping[str, Array], name: str) -> None:
    for key, ids in alignments.items():
        with located(f"{name}: key {key}"):
            check_alignment(model, ids)


def check_graph(model: Model, graph: Graph, folder: str) -> None:
    if os.path.exists(path := f"{folder}/num_pdfs") and read_numbers(path) != (model.num_pdfs,):
        raise InputError(
            f"{folder} is for another model: its num_pdfs is {first_word(path)}, and {model.name} "
            f"has {model.num_pdfs}"
        )
    check_labels(model, graph, f"{folder}/HCLG.fst")


def check_labels(model: Model, graph: Graph, name: str) -> None:
    arcs = graph.arcs[:_SAMPLE_ARCS]
    with located(name):
        model.check_ids(np.array([graph.arcs["ilabel"].max(initial=1)]))
    moves = np.flatnonzero((arcs["ilabel"] > 0) & ~model.hmms().is_loop[arcs["ilabel"]])
    entering = np.zeros(len(graph.finals), np.int32)
    entering[arcs["target"][moves]] = arcs["ilabel"][moves]
    before = entering[np.searchsorted(graph.starts, moves, "right") - 1]
    wrong = ~model.hmms().may_follow(before[before > 0], arcs["ilabel"][moves][before > 0])
    if wrong.sum() > _TOLERATED * len(wrong):
        raise InputError(
            f"{name} was made with another tree than {model.name}: {wrong.mean():.0%} of its "
            "transitions are impossible in that model"
        )


def check_disjoint(enrolment: DataDir, test: DataDir) -> None:
    """Enrolment must hold no test speech, and should hold some speech of every test speaker."""
    if shared := enrolment.utt2spk.keys() & test.utt2spk.keys():
        raise InputError(
            f"{min(shared)} is in both {enrolment.folder} and {test.folder}: "
            "enrolment must not hold test speech"
        )
    speakers = group(enrolment.utt2spk), group(test.utt2spk)
    require_some(*speakers, "speakers", f"speech in {enrolment.folder}")


def check_transcripts(vocabulary: Vocabulary, data: DataDir) -> None:
    name = f"{data.folder}/text"
    if not data.text:
        raise InputError(f"no such file, or an empty one: {name}")
    require_some(data.text, data.utt2spk, "utterances", f"line in {name}")
    texts = {key: data.text[key] for key in data.utt2spk if key in data.text}
    require_some(
        {key for key, text in texts.items() if text}, texts, "utterances", f"words in {name}"
    )
    vocabulary.check_case((word for text in texts.values() for word in text.split()), name)
    report_unknown(vocabulary, (tokens_of(vocabulary, text) for text in texts.values()), name)


def check_profiles(
    models: Models, profiles: Mapping[str, Profile], speakers: Collection[str], name: str
) -> None:
    """Some of the speakers must have a profile, and each must be of this system."""
    require_some(profiles, speakers, "speakers", f"profile in {name}")
    for speaker, profile in profiles.items():
        with located(f"{name}: key {speaker}"):
            base = models.model_for(profile.fingerprint)
            profile.dictionary_from(models.dictionary_for(base) or models.dictionary)

"""The checks of a system against its data: whether files from different folders belong together."""

import os
from collections.abc import Collection

import numpy as np

from ...adaptation.gmm.model import Model
from ...kaldi.datadir import DataDir, group
from ...kaldi.errors import InputError
from ...kaldi.fst import Graph
from ...kaldi.reader import Array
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


def _check_order(model: Model, before: Array, after: Array, name: str) -> None:
    """Another tree's ids may be in range, but they do not pass through this one's HMMs in order."""
    hmms = model.hmms()
    moves = ~hmms.is_loop[before] & ~hmms.is_loop[after]
    wrong = ~hmms.may_follow(before[moves], after[moves])
    if wrong.sum() > _TOLERATED * len(wrong):
        raise InputError(
            f"{name} was made with another tree than {model.name}: {wrong.mean():.0%} of its "
            "transitions are impossible in that model"
        )


def _check_range(model: Model, ids: Array, name: str) -> None:
    try:
        model.check_ids(ids)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def check_alignments(model: Model, alignments: Collection[Array], name: str) -> None:
    ids = np.concatenate([np.zeros(0, np.int32), *alignments])
    _check_range(model, ids, name)
    ids = ids[~model.hmms().is_loop[ids]]
    owners = np.repeat(
        np.arange(len(alignments)), [(~model.hmms().is_loop[a]).sum() for a in alignments]
    )
    within = owners[:-1] == owners[1:]
    _check_order(model, ids[:-1][within], ids[1:][within], name)


def check_graph(model: Model, graph: Graph, folder: str) -> None:
    if os.path.exists(path := f"{folder}/num_pdfs") and read_numbers(path) != (model.num_pdfs,):
        raise InputError(
            f"{folder} is for another model: its num_pdfs is {first_word(path)}, and {model.name} "
            f"has {model.num_pdfs}"
        )
    check_labels(model, graph, f"{folder}/HCLG.fst")


def check_labels(model: Model, graph: Graph, name: str) -> None:
    arcs = graph.arcs[:_SAMPLE_ARCS]
    _check_range(model, np.array([graph.arcs["ilabel"].max(initial=1)]), name)
    moves = np.flatnonzero((arcs["ilabel"] > 0) & ~model.hmms().is_loop[arcs["ilabel"]])
    entering = np.zeros(len(graph.finals), np.int32)
    entering[arcs["target"][moves]] = arcs["ilabel"][moves]
    before = entering[np.searchsorted(graph.starts, moves, "right") - 1]
    _check_order(model, before[before > 0], arcs["ilabel"][moves][before > 0], name)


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

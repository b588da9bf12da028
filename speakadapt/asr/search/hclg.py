"""Compiling a decoding graph by the steps of Kaldi's mkgraph.sh, with OpenFst's algorithms."""

import tempfile
from typing import Any

import numpy as np

from ...kaldi.errors import InputError
from ...kaldi.fst import Graph, encode_graph, read_graph
from ...kaldi.streams import read_object
from ...kaldi.transitions import TransitionModel
from ...kaldi.tree import Tree
from .graphs import HmmExpander


def _to_openfst(graph: Graph) -> Any:
    import kaldifst

    with tempfile.NamedTemporaryFile() as file:
        file.write(encode_graph(graph))
        file.flush()
        return kaldifst.StdVectorFst.read(file.name)


def _from_openfst(fst: Any) -> Graph:
    with tempfile.NamedTemporaryFile() as file:
        fst.write(file.name)
        return read_object(file.name, read_graph)


def _determinised_composition(left: Graph, right: Any) -> Any:
    import kaldifst

    first = _to_openfst(left)
    kaldifst.arcsort(first, "olabel")
    kaldifst.arcsort(right, "ilabel")
    composed = kaldifst.compose(first, right)
    if not composed.num_states:
        raise InputError("the lexicon can spell no sentence of the language model")
    kaldifst.determinize_star(composed, use_log=True)
    return composed


def compile_graph(lexicon: Graph, grammar: Graph, tree: Tree, hmms: TransitionModel) -> Graph:
    """HCLG, from L_disambig.fst and G.fst, at mkgraph.sh's default scales.

    H has its self-loops from the start, but no costs, so they do not disturb the determinisation.
    """
    import kaldifst

    labels = np.unique(lexicon.arcs["ilabel"])
    marks = labels[labels > max(hmms.topology.hmm_of_phone)].tolist()
    fst = _determinised_composition(lexicon, _to_openfst(grammar))
    kaldifst.minimize_encoded(fst)
    fst, windows = kaldifst.compose_context(marks, tree.width, tree.centre, fst)
    expander = HmmExpander(tree, hmms, 1.0, 0.1)
    graph = _from_openfst(_determinised_composition(expander.transducer(windows), fst))
    labels = graph.arcs["ilabel"]  # Those beyond the transition-ids are disambiguation symbols.
    fst = _to_openfst(graph.relabelled(ilabel=labels * (labels <= hmms.num_ids)))
    del graph, labels
    kaldifst.minimize_encoded(fst)
    return expander.with_transition_costs(_from_openfst(fst))

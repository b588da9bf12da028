"""One job's files in an alignment folder, under the names that Kaldi's scripts look for."""

import gzip
import os
import shlex
from collections.abc import Collection, Iterable
from contextlib import ExitStack
from typing import Any

from ..adaptation.gmm.model import Model
from ..asr.search.aligner import ForcedPath, TranscriptGraph
from ..asr.system.checks import check_labels
from ..kaldi.errors import InputError
from ..kaldi.fst import Graph, encode_graph, read_graph
from ..kaldi.matrix import encode_array
from ..kaldi.reader import BINARY_MARK, Array
from ..kaldi.sequences import encode_integer_list
from ..kaldi.streams import open_output
from ..kaldi.tables import encode_key, read_table
from ..kaldi.tally import require_some
from .decoding_folder import write_lattices

LATTICE_DETERMINISER = "lattice-determinize-phone-pruned"


def read_graphs(path: str, keys: Collection[str], model: Model) -> dict[str, TranscriptGraph]:
    """From a fsts.JOB.gz whose graphs have no transition costs."""
    if not os.path.exists(path):
        raise InputError(f"no such file: {path}, for --use-graphs")
    table = read_table(f"ark:gunzip -c {shlex.quote(path)} |", read_graph)
    graphs = {key: graph for key, graph in table if key in keys}
    for key, graph in graphs.items():
        check_labels(model, graph, f"{path}: key {key}")
    require_some(graphs, keys, "utterances", f"graph in {path}")
    return {key: TranscriptGraph(graph, None) for key, graph in graphs.items()}


class AlignmentWriters:
    """Writes those of a job's files that are among the `outputs`, and drops the rest."""

    def __init__(
        self,
        stack: ExitStack,
        folder: str,
        job: int,
        outputs: Iterable[str],
        determiniser: list[str],
    ) -> None:
        paths = {
            name.split(".")[0]: f"{folder}/{name.replace('JOB', str(job))}" for name in outputs
        }
        self._write_lattice = None
        if lattices := paths.pop("lat", ""):
            self._write_lattice = stack.enter_context(write_lattices(lattices, determiniser))
        self._files: dict[str, Any] = {}
        for family, path in paths.items():
            self._files[family] = file = stack.enter_context(open_output(path))
            if path.endswith(".gz"):
                self._files[family] = stack.enter_context(gzip.GzipFile("", "wb", 1, file, mtime=0))

    def _write(self, family: str, data: bytes) -> None:
        if family in self._files:
            self._files[family].write(data)

    def path(self, key: str, path: ForcedPath) -> None:
        self._write("ali", encode_key(key) + BINARY_MARK + encode_integer_list(path.ids, True))
        if self._write_lattice and path.lattice:
            self._write_lattice(key, path.lattice)

    def graph(self, key: str, graph: Graph) -> None:
        self._write("fsts", encode_key(key) + encode_graph(graph))

    def transform(self, speaker: str, matrix: Array) -> None:
        self._write("trans", encode_key(speaker) + BINARY_MARK + encode_array(matrix, True))

    def fit(self, line: bytes) -> None:
        self._write("fit", line)

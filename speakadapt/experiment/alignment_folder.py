"""One job's files in an alignment folder, under the names that Kaldi's scripts look for."""

import gzip
import os
import shlex
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager

from ..acoustic.model import Model
from ..kaldi.errors import InputError
from ..kaldi.fst import read_graph
from ..kaldi.streams import open_output
from ..kaldi.tables import read_table
from ..kaldi.tally import require_some
from ..kaldi.text import encode
from ..search.aligner import TranscriptGraph
from .checks import check_labels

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


@contextmanager
def write_compressed(path: str) -> Iterator[Callable[[str, bytes], None]]:
    """A gzipped archive. Each entry is a key and the bytes that follow it."""
    with open_output(path) as file, gzip.GzipFile("", "wb", 1, file, mtime=0) as archive:

        def write(key: str, data: bytes) -> None:
            archive.write(encode(key) + b" " + data)

        yield write

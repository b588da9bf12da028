"""One job's files in a decoding or an alignment folder, under the names that Kaldi looks for."""

import gzip
import os
import shlex
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from ..adaptation.gmm.model import Model
from ..asr.lang.vocabulary import Vocabulary
from ..asr.search.aligner import ForcedPath, TranscriptGraph
from ..asr.search.decoder import BestPath
from ..asr.search.lattice_files import write_lattices
from ..asr.system.checks import check_labels
from ..kaldi.arrays import Array
from ..kaldi.errors import InputError
from ..kaldi.fst import Graph, encode_graph, read_graph
from ..kaldi.matrix import encode_array
from ..kaldi.reader import BINARY_MARK
from ..kaldi.record import remove_output
from ..kaldi.sequences import encode_integer_list, encode_posterior, encode_tokens
from ..kaldi.streams import open_output
from ..kaldi.tables import encode_key, read_table, write_table
from ..kaldi.tally import require_some

Write = Callable[[str, BestPath], None]


@contextmanager
def write_words(wspecifier: str, vocabulary: Vocabulary) -> Iterator[Write]:
    with write_table(wspecifier, encode_tokens, text_only=True) as write:
        yield lambda key, path: write(key, vocabulary.spell(path.words))


@contextmanager
def write_pass(folder: str, job: int, is_first: bool, lattices: list[str]) -> Iterator[Write]:
    """Writes ali.JOB and, given the determiniser's command as `lattices`, lat.JOB.gz.

    A first pass also gets post.JOB, so that a later run can use it in place of its own.
    """
    os.makedirs(folder, exist_ok=True)
    with ExitStack() as stack:
        alignments = stack.enter_context(
            write_table(f"ark:{folder}/ali.{job}", encode_integer_list)
        )
        writers: list[Callable[[str, BestPath], object]] = [
            lambda key, path: alignments(key, path.alignment)
        ]
        stale = {f"post.{job}": not is_first, f"lat.{job}.gz": not lattices}
        if is_first:
            posteriors = stack.enter_context(
                write_table(f"ark:{folder}/post.{job}", encode_posterior)
            )
            writers.append(lambda key, path: posteriors(key, path.posterior))
        if lattices:
            add = stack.enter_context(write_lattices(f"{folder}/lat.{job}.gz", lattices))
            writers.append(lambda key, path: path.lattice and add(key, path.lattice))

        def write(key: str, path: BestPath) -> None:
            for writer in writers if len(path.alignment) else ():
                writer(key, path)

        yield write
    for name in (name for name, is_stale in stale.items() if is_stale):
        remove_output(f"{folder}/{name}")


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

"""Back-off n-gram language models: reading ARPA files, estimating from sentences, and G.fst."""

import codecs
import gzip
import io
import logging
import math
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import IO

from ...kaldi.errors import InputError
from ...kaldi.fst import Arc, Graph
from ...kaldi.tally import some_of
from ...kaldi.text import decode
from .vocabulary import Vocabulary

log = logging.getLogger(__name__)


START, END = -1, -2  # Stand for <s> and </s> among word ids.
_LONG_TEXT_WORDS = 20000

# Each n-gram of word ids, with its log10 probability and its log10 back-off weight.
Ngrams = dict[tuple[int, ...], tuple[float, float]]


def looks_like_arpa(path: str) -> bool:
    with suppress(OSError, EOFError, zlib.error), _open(path) as file:
        return b"\\data\\" in file.read(4096)
    return False


def _open(path: str) -> IO[bytes]:
    with open(path, "rb") as file:
        is_gzip = file.read(2) == b"\x1f\x8b"
    return io.BufferedReader(gzip.GzipFile(path)) if is_gzip else open(path, "rb")


def read_arpa(path: str, vocabulary: Vocabulary) -> Ngrams:
    """Read an ARPA file. N-grams with an unknown word are left out, with a warning."""
    ngrams: Ngrams = {}
    ids: dict[bytes, int] = {b"<s>": START, b"</s>": END, b"<S>": START, b"</S>": END}
    order, has_begun, has_ended = 0, False, False  # Anything may come before \data\.
    try:
        with _open(path) as file:
            for number, line in enumerate(file, 1):
                if line.strip().removeprefix(codecs.BOM_UTF8) == b"\\data\\":
                    has_begun = True
                elif not has_begun:
                    continue
                elif heading := re.fullmatch(rb"\\(\d)-grams:|\\end\\", line.strip()):
                    order, has_ended = int(heading[1] or 0), not heading[1]
                elif order and (fields := line.split()):
                    for word in (word for word in fields[1 : order + 1] if word not in ids):
                        ids[word] = vocabulary.numbers.get(vocabulary.find(decode(word)) or "", 0)
                    if (scores := _scores(fields, order)) is None:
                        raise InputError(
                            f"{path}, line {number}: expected a score and {order} words"
                        )
                    if all(key := tuple([ids[word] for word in fields[1 : order + 1]])):
                        ngrams[key] = max(scores, ngrams.get(key, scores))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot read: {getattr(error, 'strerror', 0) or error}") from None
    if not has_ended:
        raise InputError(
            f"{path}: expected an ARPA file, from \\data\\ to \\end\\; is it truncated?"
        )
    if unknown := [decode(word) for word, number in ids.items() if not number]:
        some = some_of(unknown, len(ids) - 4, "words")
        log.warning("%s: %s are not in %s, and cannot be recognised", path, some, vocabulary.name)
    if (END,) not in ngrams or not any(key[0] > 0 for key in ngrams):
        raise InputError(f"{path} has no </s>, or no word of {vocabulary.name}")
    return ngrams


def _scores(fields: list[bytes], order: int) -> tuple[float, float] | None:
    with suppress(ValueError):
        scores = float(fields[0]), float(fields[order + 1]) if len(fields) == order + 2 else 0.0
        if len(fields) - order in (1, 2) and sum(scores) < math.inf:
            return max(scores[0], -99.0), max(scores[1], -99.0)
    return None


def estimate_ngrams(sentences: Iterable[Sequence[int]], order: int = 3) -> Ngrams:
    """An n-gram with interpolated Witten-Bell smoothing. None spans an unknown word (0).

    A long text loses the trigrams and longer n-grams that it has only once, as in SRILM. They would
    make up most of the graph.
    """
    counts: list[Counter[tuple[int, ...]]] = [Counter() for _ in range(order)]
    for words in ((START, *sentence, END) for sentence in sentences):
        for size, ngram_counts in enumerate(counts, 1):
            spans = (words[at : at + size] for at in range(size == 1, len(words) - size + 1))
            ngram_counts.update(filter(all, spans))
    total = counts[0].total()
    chances = {key: count / total for key, count in counts[0].items()}
    backoffs: dict[tuple[int, ...], float] = {}
    for size, ngram_counts in enumerate(counts[1:], 2):
        least = 2 if size > 2 and total > _LONG_TEXT_WORDS else 1
        masses, spare = Counter[tuple[int, ...]](), Counter[tuple[int, ...]]()  # By history.
        for key, count in ngram_counts.items():
            masses[key[:-1]] += count + 1
            spare[key[:-1]] += 1 if count >= least else count + 1
        backoffs |= {history: spare[history] / mass for history, mass in masses.items()}
        for key in (key for key, count in ngram_counts.items() if count >= least):
            chances[key] = (
                ngram_counts[key] / masses[key[:-1]] + backoffs[key[:-1]] * chances[key[1:]]
            )
    chances[START,] = 1e-99
    return {key: (math.log10(p), math.log10(backoffs.get(key, 1))) for key, p in chances.items()}


def grammar_graph(ngrams: Ngrams, backoff_word: int) -> Graph:
    """G.fst as Kaldi's arpa2fst makes it: a state for each history, and #0 on the back-off arcs."""
    usable = [key for key in ngrams if START not in key[1:] and END not in key[:-1]]
    histories = dict.fromkeys([(START,), (), *(key[:-1] for key in usable)])
    states = {history: state for state, history in enumerate(histories)}

    def step(source: int, history: tuple[int, ...], labels: tuple[int, int], score: float) -> Arc:
        """To the longest history that has a state, with the back-off weights of the longer ones."""
        while history not in states:
            score, history = score + ngrams.get(history, (0, 0))[1], history[1:]
        return source, states[history], *labels, -score * math.log(10)

    arcs = [
        step(states[key[:-1]], key, (key[-1], key[-1]), ngrams[key][0])
        for key in usable
        if key[-1] > 0
    ]
    arcs += [
        step(state, history[1:], (backoff_word, 0), ngrams.get(history, (0, 0))[1])
        for history, state in states.items()
        if history
    ]
    ends = (key for key in usable if key[-1] == END)
    return Graph.from_arcs(arcs, {states[key[:-1]]: -ngrams[key][0] * math.log(10) for key in ends})

"""What the aligner's word scores find: wrong words, and boundaries far from people's.

Usage: python -m benchmarks.scores <lexicon> <model.zip> <corpus> [<reference>]

<corpus> has a folder for each speaker, with a .lab or .txt beside each recording. <reference> holds
a TextGrid of the same name for each recording, with the tier "words".
"""

import sys
from collections.abc import Iterator
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np
from praatio import textgrid
from sklearn.metrics import roc_auc_score

import speakadapt as sa
from benchmarks.timing import row

Speaker = dict[Path, list[str]]  # Each recording's words.
Scored = tuple[float, bool]  # A word's score, and whether it should be found.


def _speakers(corpus: str) -> Iterator[Speaker]:
    for folder in sorted(Path(corpus).iterdir()):
        files = sorted(folder.iterdir())
        texts = {f.stem: f.read_text().split() for f in files if f.suffix in (".lab", ".txt")}
        yield {f: texts[f.stem] for f in files if f.suffix in (".wav", ".flac")}


def _wrong_words(system: sa.System, speakers: list[Speaker], seed: int) -> Iterator[Scored]:
    """One word in twenty is replaced by another of the corpus. A word that is omitted scores 0."""
    random = np.random.default_rng(seed)
    pool = [word for speaker in speakers for words in speaker.values() for word in words]
    for speaker in speakers:
        texts = [
            [str(random.choice(pool)) if random.random() < 0.05 else word for word in words]
            for words in speaker.values()
        ]
        results = system.align(zip(speaker, map(" ".join, texts), strict=True))
        for right, given, result in zip(speaker.values(), texts, results, strict=True):
            found = [(word.span, word.score) for word in result.words if word.span]
            for span, score in found + [(word.span, 0.0) for word in result.omitted]:
                number = result.text.count(" ", 0, span[0])
                yield score, given[number].lower() != right[number].lower()


def _far_boundaries(system: sa.System, speakers: list[Speaker], folder: str) -> Iterator[Scored]:
    grids = {path.stem: str(path) for path in Path(folder).rglob("*.TextGrid")}
    for speaker in speakers:
        results = system.align((path, " ".join(words)) for path, words in speaker.items())
        for path, result in zip(speaker, results, strict=True):
            wanted = textgrid.openTextgrid(grids[path.stem], False).getTier("words").entries
            first, second = ([w.label.lower() for w in words] for words in (wanted, result.words))
            for a, b, size in SequenceMatcher(None, first, second, False).get_matching_blocks():
                for right, own in zip(wanted[a : a + size], result.words[b:], strict=False):
                    yield (
                        own.score,
                        max(abs(own.start - right.start), abs(own.end - right.end)) > 0.05,
                    )


def _report(what: str, words: list[Scored]) -> None:
    scores, is_wanted = (np.array(column) for column in zip(*words, strict=True))
    lowest = np.argsort(scores, kind="stable")[: len(scores) // 10]
    share, area = is_wanted[lowest].sum() / is_wanted.sum(), roc_auc_score(is_wanted, -scores)
    row(what, f"{is_wanted.sum()} of {len(words)}", f"{share:.0%}", f"{area:.2f}")


def main(lexicon: str, model: str, corpus: str, reference: str = "") -> None:
    system, speakers = sa.System(model, lang=lexicon), list(_speakers(corpus))
    row("Words", "Number", "In the lowest tenth", "Area under the ROC curve")
    _report("replaced", [w for seed in range(3) for w in _wrong_words(system, speakers, seed)])
    if reference:
        _report("over 50 ms out", list(_far_boundaries(system, speakers, reference)))


if __name__ == "__main__":
    if len(sys.argv) not in (4, 5):
        sys.exit(__doc__)
    main(*sys.argv[1:])

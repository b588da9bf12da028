"""Text as people write it, as the words of a vocabulary."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

from ..kaldi.errors import InputError
from ..kaldi.tally import first_few
from ..kaldi.text import is_utf8
from .vocabulary import Vocabulary

log = logging.getLogger(__name__)


_APOSTROPHES = "'\u2018\u2019\u02bc`\u00b4"
# Scripts that put no spaces between words: Thai, Lao, Myanmar, Khmer, kana and Chinese characters.
_UNSPACED = re.compile(
    "[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff"
    "\uff66-\uff9f\U00020000-\U0003ffff]"
)
_LONGEST_WORD = 30  # In characters, in those scripts.
_SPHINX_MARKS = re.compile(r"(?i)</s>\s*\(\S+\)\s*$|</?s>")
_BRACKETED = re.compile(r"(\[[^][]*\]|\{[^{}]*\}|<[^<>]*>|\([^()]*\))")
# A speaker's label at the start of a line or a sentence: "Interviewer:", "Speaker 1:", "Mr Li:".
_LABEL = re.compile(r"(?:^|(?<=[.?!] ))(?:>> ?|- )?(\w[\w.-]*)( \w[\w-]*)? ?(?::(?= |$)|\uff1a)")


class Token(NamedTuple):
    written: str  # As the transcript has it, without the punctuation around it.
    word: str | None  # As the vocabulary has it. An unknown word has None.
    is_optional: bool = False  # Such as [noise], which may take no time.

    @property
    def is_unknown(self) -> bool:
        return self.word is None and not self.is_optional


def _is_punctuation(character: str) -> bool:
    """Signs that are read aloud, such as % and &, are not."""
    category = unicodedata.category(character)
    is_mark = category[0] == "P" or category == "Cf" or character in _APOSTROPHES + "<>|~\u266a"
    return is_mark and character not in "%&#@"


def _segmented(vocabulary: Vocabulary, text: str, cuts: list[int]) -> list[Token]:
    """The split at some of `cuts` with the fewest unknown characters, and then the fewest words."""
    best: dict[int, tuple[int, int, int, str | None]] = {0: (0, 0, 0, None)}
    for number, end in enumerate(cuts[1:], 1):
        choices = []
        for start in cuts[max(0, number - _LONGEST_WORD) : number]:
            word, (unknown, count, *_) = vocabulary.find(text[start:end]), best[start]
            if word or start == cuts[number - 1]:
                choices.append((unknown + (end - start) * (not word), count + 1, start, word))
        best[end] = min(choices, key=lambda choice: (*choice[:2], -choice[2]))
    tokens: list[Token] = []
    end = len(text)
    while end:
        _, _, start, word = best[end]
        rest = tokens.pop().written if not word and tokens and tokens[-1].is_unknown else ""
        tokens.append(Token(text[start:end] + rest, word))
        end = start
    return tokens[::-1]


def _tokens_of_word(vocabulary: Vocabulary, written: str) -> list[Token]:
    if word := vocabulary.find(written):
        return [Token(written, word)]
    marks = "".join(filter(_is_punctuation, written))
    for kept in (_APOSTROPHES + ".", _APOSTROPHES, ".", ""):  # For 'tis, boys' and Mr.
        bare = written.strip("".join(mark for mark in marks if mark not in kept))
        if not all(map(_is_punctuation, bare)) and (word := vocabulary.find(bare)):
            return [Token(bare, word)]

    def divides(at: int) -> bool:
        """Not an apostrophe, a soft hyphen or the point of a numeral."""
        is_numeral = bare[at - 1].isdigit() and bare[at + 1 : at + 2].isdigit()
        is_joiner = bare[at] in _APOSTROPHES + "\u00ad\u200c\u200d\u2060"
        return bare[at] in marks and not is_joiner and not is_numeral

    pieces = "".join(" " if divides(at) else c for at, c in enumerate(bare)).split()
    if pieces != [bare]:
        return [token for piece in pieces for token in _tokens_of_word(vocabulary, piece)]
    if _UNSPACED.search(bare):
        is_unspaced = [bool(_UNSPACED.match(c)) for c in bare]
        cuts = [
            at
            for at, c in enumerate(bare)
            if not at or (any(is_unspaced[at - 1 : at + 1]) and unicodedata.category(c)[0] != "M")
        ]
        return _segmented(vocabulary, bare, [*cuts, len(bare)])
    cuts = [at + side for at, c in enumerate(bare) if c in _APOSTROPHES for side in (0, 1)]
    parts = _segmented(vocabulary, bare, sorted({0, *cuts, len(bare)}))  # l'homme, dog's
    return parts if all(part.word for part in parts) else [Token(bare, None)]


def _without_label(vocabulary: Vocabulary, match: re.Match[str]) -> str:
    first, second = match[1], (match[2] or "").strip()
    is_name = first.istitle() and second.istitle()
    is_label = not second or is_name or second.isdigit() or len(second) == 1
    is_clause = _UNSPACED.search(first) and len(first) > 4
    return "" if is_label and not is_clause and not vocabulary.find(match[0]) else match[0]


def tokens_of(vocabulary: Vocabulary, text: str) -> list[Token]:
    """Case and punctuation count only where the vocabulary has them."""
    if all(word in vocabulary.numbers and vocabulary.find(word) for word in text.split()):
        return [Token(word, word) for word in text.split()]

    def has_known_brackets(word: str) -> bool:
        return bool(_BRACKETED.search(word) and vocabulary.find(word))  # Such as -[wh]at.

    tokens: list[Token] = []
    for line in _SPHINX_MARKS.sub(" ", text).splitlines():
        line = _LABEL.sub(partial(_without_label, vocabulary), " ".join(line.split()))
        for known, words in groupby(line.split(), has_known_brackets):
            run = " ".join(words)
            parts = run.split() if known else _BRACKETED.split(run)
            for place, part in enumerate(parts):
                if known or (place % 2 and (part[0] != "(" or " " not in part)):
                    word = vocabulary.find(part)
                    tokens.append(Token(part, word, is_optional=word is None))
                    continue
                found = (t for word in part.split() for t in _tokens_of_word(vocabulary, word))
                # Several words in parentheses may be an aside that was read, or a description.
                tokens += [token._replace(is_optional=bool(place % 2)) for token in found]
    return tokens


def report_unknown(vocabulary: Vocabulary, texts: Iterable[Sequence[Token]], name: str) -> None:
    """Log the share of words that the vocabulary lacks. If that is most, there is some mistake."""
    counts = Counter(token for tokens in texts for token in tokens if not token.is_optional)
    unknown = Counter({token.written: n for token, n in counts.items() if token.is_unknown})
    share = unknown.total() / (counts.total() or 1)
    message = (
        f"{name}: {unknown.total()} of {counts.total()} words, or {share:.1%}, are not in "
        f"{vocabulary.name}"
    )
    if unknown:
        message += f" ({first_few((word for word, _ in unknown.most_common()), 5)})"
    if unknown and not (is_utf8("".join(unknown)) and is_utf8("".join(vocabulary.numbers))):
        odd = "The lexicon" if is_utf8("".join(unknown)) else "The text"
        message += (
            f". {odd} is not UTF-8, so its encoding, such as Windows-1252 or GBK, is the likely "
            "cause: convert it with iconv"
        )
    if share > 0.5:
        raise InputError(message)
    log.log(logging.WARNING if unknown else logging.INFO, "%s", message)

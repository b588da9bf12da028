"""Text as people write it, as the words of a vocabulary."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from enum import Enum
from typing import NamedTuple

from ...kaldi.errors import InputError
from ...kaldi.tally import first_few
from ...kaldi.text import is_utf8
from .vocabulary import Vocabulary

log = logging.getLogger(__name__)


_APOSTROPHES = "'\u2018\u2019\u02bc`\u00b4"
# Scripts that put no spaces between words: Thai, Lao, Myanmar, Khmer, kana and Chinese characters.
_UNSPACED = re.compile(
    "[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff"
    "\uff66-\uff9f\U00020000-\U0003ffff]"
)
_HANGUL = re.compile("[\u1100-\u11ff\uac00-\ud7a3]")
_LONGEST_WORD = 30  # In characters, in those scripts.
_HYPHENS = "\u2010\u2011-"
_SPHINX_MARKS = re.compile(r"(?i)</s>\s*\(\S+\)\s*$|</?s>")
_BRACKETED = re.compile(r"(\[[^][\n]*\]|\{[^{}\n]*\}|<[^<>\n]*>|\([^()\n]*\))")
_CUT_OFF = re.compile(r"(?i).(?:cutoff|hes)(?:[-_].*)?.")  # MFA's marks, such as <cutoff-word>.
_FRAGMENT = re.compile(rf"(\W*)(\w[\w{_APOSTROPHES}]*[{_HYPHENS}])[^\w{_HYPHENS}]*")  # ali-
# Up to four words and a colon, at the start of a line or a sentence. 10:30 and http:// are not.
_BEFORE_COLON = re.compile(
    r"(?m)(?:^[ \t>-]*|(?<=[.?!])[ \t]+(?:>> ?|- )?)"
    r"(?=((?:\w[\w.'-]{0,40}[ \t]+){0,3}\w[\w.'-]{0,40})\s?[:\uff1a](?!//|(?<=\d.)\d))"
)


class Kind(Enum):
    WORD = "word"
    FRAGMENT = "fragment"  # Of a word that was cut off. It is aligned as spoken noise.
    # The speech decides whether the others were said.
    MARK = "mark"  # Such as [noise].
    ASIDE = "aside"  # One of several words in parentheses, which may be a description.
    LABEL = "label"  # One of the words before a colon, which may name a speaker.


class Token(NamedTuple):
    """One word of the lexicon. The parts of a word such as dog's have that word's `span`."""

    written: str  # As the transcript has it, without the punctuation around it.
    word: str | None  # As the vocabulary has it. An unknown word has None.
    span: tuple[int, int] = (0, 0)  # In the transcript's characters.
    kind: Kind = Kind.WORD

    @property
    def is_optional(self) -> bool:
        return self.kind not in (Kind.WORD, Kind.FRAGMENT)

    @property
    def is_unknown(self) -> bool:
        return self.word is None and self.kind is Kind.WORD


def _token(written: str, word: str | None, start: int, kind: Kind = Kind.WORD) -> Token:
    return Token(written, word, (start, start + len(written)), kind)


def _is_punctuation(character: str) -> bool:
    """Signs that are read aloud, such as % and &, do not count as punctuation."""
    category = unicodedata.category(character)
    is_mark = category[0] == "P" or category == "Cf" or character in _APOSTROPHES + "<>|~\u266a"
    return is_mark and character not in "%&#@"


def _segmented(vocabulary: Vocabulary, text: str, cuts: list[int], at: int) -> list[Token]:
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
        tokens.append(_token(text[start:end] + rest, word, at + start))
        end = start
    return tokens[::-1]


def _parts_of_word(vocabulary: Vocabulary, bare: str, at: int) -> list[Token]:
    """Split a word that the lexicon lacks, and that has no punctuation but apostrophes."""
    if _UNSPACED.search(bare):
        is_unspaced = [bool(_UNSPACED.match(c)) for c in bare]
        cuts = [
            n
            for n, c in enumerate(bare)
            if not n or (any(is_unspaced[n - 1 : n + 1]) and unicodedata.category(c)[0] != "M")
        ]
        return _segmented(vocabulary, bare, [*cuts, len(bare)], at)
    whole = _token(bare, None, at)
    if _HANGUL.search(bare):  # A morpheme begins with a syllable, or with its final consonant.
        letters = unicodedata.normalize("NFD", bare)
        cuts = [n for n, c in enumerate(letters) if not (n and "\u1160" <= c <= "\u11a7")]
        parts = _segmented(vocabulary, letters, [*cuts, len(letters)], at)
        parts = [p._replace(written=unicodedata.normalize("NFC", p.written)) for p in parts]
        is_split = any(part.word for part in parts)
    else:  # l'homme, dog's
        cuts = [n + side for n, c in enumerate(bare) if c in _APOSTROPHES for side in (0, 1)]
        parts = _segmented(vocabulary, bare, sorted({0, *cuts, len(bare)}), at)
        is_split = all(part.word for part in parts)
    return [part._replace(span=whole.span) for part in parts] if is_split else [whole]


def _tokens_of_word(vocabulary: Vocabulary, written: str, at: int) -> list[Token]:
    """The tokens of a run of characters with no blank, which begins `at` a place in the text."""
    if word := vocabulary.find(written):
        return [_token(written, word, at)]
    if fragment := _FRAGMENT.fullmatch(written):
        word = vocabulary.find(fragment[2])
        return [_token(fragment[2], word, at + fragment.start(2), Kind.FRAGMENT)]
    marks = "".join(filter(_is_punctuation, written))
    for kept in (_APOSTROPHES + ".", _APOSTROPHES, ".", ""):  # For 'tis, boys' and Mr.
        outer = "".join(mark for mark in marks if mark not in kept)
        bare, start = written.strip(outer), at + len(written) - len(written.lstrip(outer))
        if not all(map(_is_punctuation, bare)) and (word := vocabulary.find(bare)):
            return [_token(bare, word, start)]

    def divides(n: int) -> bool:
        """Not an apostrophe, a soft hyphen or the point of a numeral."""
        is_numeral = bare[n - 1].isdigit() and bare[n + 1 : n + 2].isdigit()
        is_joiner = bare[n] in _APOSTROPHES + "\u00ad\u200c\u200d\u2060"
        return bare[n] in marks and not is_joiner and not is_numeral

    blanked = "".join(" " if divides(n) else c for n, c in enumerate(bare))
    if blanked == bare:
        return _parts_of_word(vocabulary, bare, start) if bare else []
    compounds: list[list[Token]] = []  # Pieces that a hyphen joins are one word to the user.
    for piece in re.finditer(r"\S+", blanked):
        for token in _tokens_of_word(vocabulary, piece[0], start + piece.start()):
            end = compounds[-1][-1].span[1] if compounds else start
            between = bare[end - start : token.span[0] - start]
            if compounds and (token.span[0] < end or between in tuple(_HYPHENS)):
                compounds[-1].append(token)
            else:
                compounds.append([token])
    return [
        t._replace(span=(compound[0].span[0], compound[-1].span[1]))
        for compound in compounds
        for t in compound
    ]


def _tokens_of_mark(vocabulary: Vocabulary, mark: str, at: int) -> list[Token]:
    """The tokens of some text in brackets."""
    if word := vocabulary.find(mark):
        return [_token(mark, word, at)]
    if _CUT_OFF.fullmatch(mark):
        return [_token(mark, None, at, Kind.FRAGMENT)]
    if mark[0] != "(":
        return [_token(mark, None, at, Kind.MARK)]
    inner = _tokens_of_run(vocabulary, mark, at)
    if len(inner) > 1:
        return [token._replace(kind=Kind.ASIDE) for token in inner]
    return [_token(mark, inner[0].word if inner else None, at, Kind.MARK)]


def _tokens_of_run(vocabulary: Vocabulary, run: str, at: int) -> list[Token]:
    words = re.finditer(r"\S+", run)
    return [t for word in words for t in _tokens_of_word(vocabulary, word[0], at + word.start())]


def _label_places(vocabulary: Vocabulary, text: str) -> set[int]:
    """The characters of "Interviewer:", "speaker 1:", "Dr. Jane Smith:" and the like."""
    places: set[int] = set()
    for match in _BEFORE_COLON.finditer(text):
        first, *rest = words = match[1].split()
        is_numbered = len(rest) == 1 and (rest[0].isdigit() or len(rest[0]) == 1)
        is_name = all(word[0].isupper() or word.isdigit() for word in words)
        is_clause = _UNSPACED.search(first) and len(first) > 4
        is_label = (not rest or is_numbered or is_name) and not is_clause
        if is_label and not vocabulary.find(f"{match[1]}:"):
            places.update(range(*match.span(1)))
    return places


def tokens_of(vocabulary: Vocabulary, text: str) -> list[Token]:
    """Divide a transcript. Case and punctuation count only where the vocabulary has them."""
    if all(word in vocabulary.numbers and vocabulary.find(word) for word in text.split()):
        return _tokens_of_run(vocabulary, text, 0)

    def masked(word: re.Match[str]) -> str:
        is_known = _BRACKETED.search(word[0]) and vocabulary.find(word[0])  # Such as -[wh]at.
        return "x" * len(word[0]) if is_known else word[0]

    text = _SPHINX_MARKS.sub(lambda mark: " " * len(mark[0]), text)
    tokens, at = list[Token](), 0
    for place, part in enumerate(_BRACKETED.split(re.sub(r"\S+", masked, text))):
        read = _tokens_of_mark if place % 2 else _tokens_of_run
        tokens += read(vocabulary, text[at : at + len(part)], at)
        at += len(part)
    labels = _label_places(vocabulary, text)
    return [t._replace(kind=Kind.LABEL) if t.span[0] in labels else t for t in tokens]


def has_words(tokens: Iterable[Token]) -> bool:
    """Whether anything must have been said."""
    return not all(token.is_optional for token in tokens)


def report_unknown(
    vocabulary: Vocabulary, texts: Iterable[Sequence[Token]], name: str
) -> Counter[str]:
    """Log and count the words that the vocabulary lacks. If they are most, there is a mistake."""
    unknown, total = Counter[str](), 0
    for tokens in texts:
        unknown.update(token.written for token in tokens if token.is_unknown)
        total += sum(not token.is_optional for token in tokens)
    vocabulary.check_spelt(unknown)
    share = unknown.total() / (total or 1)
    message = (
        f"{name}: {unknown.total()} of {total} words, or {share:.1%}, are not in {vocabulary.name}"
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
    return unknown

"""Text as people write it, as the words of a vocabulary."""

import re
import unicodedata

from .vocabulary import Vocabulary

_APOSTROPHES = str.maketrans(dict.fromkeys("\u2018\u2019\u02bc`\u00b4", "'"))
_IDEOGRAPHS = re.compile("[\u3400-\u9fff]")
_LONGEST_WORD = 12  # Characters of Chinese.


def _is_punctuation(character: str) -> bool:
    """Signs that are read aloud, such as % and &, are not."""
    return unicodedata.category(character) in ("Pc", "Pd", "Ps", "Pe", "Pi", "Pf", "Po", "Cf") and (
        character not in "%&#@"
    )


def _segment(vocabulary: Vocabulary, text: str) -> list[str]:
    """Chinese has no blanks, so take the longest known word each time."""
    words = []
    while text:
        sizes = range(min(len(text), _LONGEST_WORD), 0, -1)
        size = next((size for size in sizes if vocabulary.find(text[:size])), 1)
        words.append(vocabulary.find(text[:size]) or text[:size])
        text = text[size:]
    return words


def _words_of_token(vocabulary: Vocabulary, token: str) -> list[str]:
    if word := vocabulary.find(token):
        return [word]
    token = unicodedata.normalize("NFKC", token.translate(_APOSTROPHES))
    marks = "".join(filter(_is_punctuation, token))
    # The vocabulary may have such words as 'tis, boys' and Mr.
    for kept in ("'.", "'", ".", ""):
        bare = token.strip("".join(mark for mark in marks if mark not in kept))
        if not all(map(_is_punctuation, bare)) and (word := vocabulary.find(bare)):
            return [word]
    pieces = "".join(" " if c in marks and c != "'" else c for c in bare).split()
    if pieces != [bare]:
        return [word for piece in pieces for word in _words_of_token(vocabulary, piece)]
    return _segment(vocabulary, bare) if _IDEOGRAPHS.search(bare) else [bare]


def words_of(vocabulary: Vocabulary, text: str) -> list[str]:
    """Case and punctuation count only where the vocabulary has them. Unknown words are kept."""
    return [word for token in text.split() for word in _words_of_token(vocabulary, token)]

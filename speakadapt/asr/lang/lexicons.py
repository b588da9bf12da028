"""Pronunciation lexicons: Kaldi's lexicon.txt and lexiconp.txt, CMUdict, and MFA's dictionaries."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from functools import cache
from itertools import takewhile
from typing import NamedTuple

from ...kaldi.errors import InputError
from ...kaldi.text import decode, read_lines

log = logging.getLogger(__name__)


MOST_PRONUNCIATIONS = 200  # Of one word. Published lexicons have up to a few dozen.
_PHRASE = re.compile(rb"\S+ +[^\s\d]")
_DECIMAL = re.compile(r"\d*\.\d+(?:[eE][-+]?\d+)?|\d+[eE][-+]?\d+|\d+\.")
_ADVICE = ". speakadapt align maps the IPA to it with --phone-map=auto, and any phones with a file"
_TONES, _BOUNDARIES = "˥˦˧˨˩⁰¹²³⁴⁵⁶⁷⁸⁹⁻.", ".-'\"‿|‖↗↘⁻"
_MARK_CATEGORIES = ("Lm", "Mn", "Nd", "No", "Sk")  # Unicode's modifiers, accents and digits.
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")  # CMUdict's, as in A(2).


class Pronunciation(NamedTuple):
    word: str
    phones: tuple[str, ...]
    # The columns of lexiconp_silprob.txt: the pronunciation's probability, that of silence after
    # it, and the corrections for silence and for no silence before it. Any last ones may be absent.
    probabilities: tuple[float, ...] = ()


def read_pronunciations(path: str, phones: Collection[str] = ()) -> list[Pronunciation]:
    """Read a lexicon. A number such as 1 is a probability, unless it is among the `phones`."""
    entries: dict[tuple[str, tuple[str, ...]], Pronunciation] = {}
    shared: dict[bytes, str] = {}  # A large lexicon repeats a few phones and probabilities.

    @cache
    def is_probability(text: str) -> bool:
        is_number = bool(_DECIMAL.fullmatch(text) or (phones and text in ("0", "1")))
        return is_number and text not in phones

    lines = read_lines(path)
    # Where a tab ends the words, as in WikiPron, some are phrases, which no token of a text is.
    phrases = sum(bool(_PHRASE.match(line)) for _, line in lines)
    has_phrases = 2 * phrases < len(lines) and all(b"\t" in line for _, line in lines)
    for number, line in lines:
        if line.startswith(b";;;") or (has_phrases and _PHRASE.match(line)):
            continue
        first, *rest = line.partition(b" # ")[0].split()
        fields = [shared.get(field) or shared.setdefault(field, decode(field)) for field in rest]
        given = tuple(map(float, takewhile(is_probability, fields[:4])))
        word, spelling = decode(first), tuple(fields[len(given) :])
        if not spelling:
            raise InputError(f"{path}, line {number}: the word {word} has no phones")
        word = _VARIANT.sub("", word) if word[-1] == ")" else word
        entries.setdefault((word, spelling), Pronunciation(word, spelling, given))
    if not entries:
        raise InputError(f"{path} is empty")
    [(word, count)] = Counter(word for word, _ in entries).most_common(1)
    if count > MOST_PRONUNCIATIONS:
        raise InputError(
            f"{path}: the word {word} has {count} pronunciations, and the limit is "
            f"{MOST_PRONUNCIATIONS}"
        )
    return list(entries.values())


def is_mark(token: str) -> bool:
    """Whether a pronunciation's token is no sound, but a tone, a stress, a length or a boundary."""
    return all(c in _BOUNDARIES or unicodedata.category(c) in _MARK_CATEGORIES for c in token)


def forms_in(phones: Collection[str], written: Iterable[str]) -> dict[str, str]:
    """Each phone as the model writes it, or empty. Stress and tones go if the model has none."""
    composed = {unicodedata.normalize("NFC", phone): phone for phone in phones}
    digits = "" if any(phone[-1].isdigit() for phone in phones) else "0123456789"

    def form_of(phone: str) -> str:
        tried = (phone, phone.lstrip("ˈˌ.").rstrip(digits + _TONES))
        forms = (composed.get(unicodedata.normalize("NFC", form)) for form in tried)
        return phone if phone in phones else next(filter(None, forms), "")

    return {phone: form_of(phone) for phone in written}


def _without_marks(tokens: Iterable[str], phones: Collection[str]) -> tuple[str, ...]:
    """A mark joins the last sound with which it makes one of the model's phones, or is dropped."""
    sounds: list[str] = []
    for token in tokens:
        if token in phones or not is_mark(token):
            sounds.append(token)
        elif places := [n for n, sound in enumerate(sounds) if sound + token in phones]:
            sounds[places[-1]] += token
    return tuple(sounds)


def for_phones(
    entries: list[Pronunciation], phones: Collection[str], path: str
) -> tuple[list[Pronunciation], dict[str, str]]:
    """The entries in the model's phones, and the error for each word that is left with none.

    Published lexicons have a few stray phones.
    """
    if (tokens := {token for entry in entries for token in entry.phones}).issubset(phones):
        return entries, {}
    if any(is_mark(token) and token not in phones for token in tokens):
        entries = [entry._replace(phones=_without_marks(entry.phones, phones)) for entry in entries]
        entries = [entry for entry in entries if entry.phones]
    forms = forms_in(phones, {phone for entry in entries for phone in entry.phones})
    spelt: dict[tuple[str, tuple[str, ...]], Pronunciation] = {}
    lacking: dict[str, list[str]] = {}  # The words that have each of the other phones.
    for entry in entries:
        if all(respelt := tuple(map(forms.__getitem__, entry.phones))):
            spelt.setdefault((entry.word, respelt), entry._replace(phones=respelt))
        for phone in dict.fromkeys(phone for phone in entry.phones if not forms[phone]):
            lacking.setdefault(phone, []).append(entry.word)
    held = {word for word, _ in spelt}
    unspelt = {
        word: _lacking_message(path, {phone: [word]}) + _ADVICE
        for phone, words in lacking.items()
        for word in words
        if word not in held
    }
    if len(unspelt) >= len(held):
        raise InputError(_lacking_message(path, lacking) + _ADVICE)
    if lacking:
        log.warning("%s. Those pronunciations are left out", _lacking_message(path, lacking))
    return list(spelt.values()), unspelt


def _lacking_message(path: str, lacking: dict[str, list[str]]) -> str:
    def named(phone: str) -> str:
        words = list(dict.fromkeys(lacking[phone]))
        others = f" and {len(words) - 3} more" if len(words) > 3 else ""
        return f"{phone} (in {', '.join(words[:3])}{others})"

    more = f", nor {len(lacking) - 5} others" if len(lacking) > 5 else ""
    return f"{path}: the model has no phone {', '.join(map(named, sorted(lacking)[:5]))}{more}"

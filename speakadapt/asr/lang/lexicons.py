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
_DECIMAL = re.compile(r"\d*\.\d+(?:[eE][-+]?\d+)?|\d+[eE][-+]?\d+|\d+\.")
_ADVICE = ". speakadapt align maps the IPA to it with --phone-map=auto, and any phones with a file"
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

    for number, line in read_lines(path):
        if line.startswith(b";;;"):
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


def forms_in(phones: Collection[str], written: Iterable[str]) -> dict[str, str]:
    """Each phone as the model writes it, or empty. Stress marks go if the model has none."""
    composed = {unicodedata.normalize("NFC", phone): phone for phone in phones}
    stress_marks = "" if any(phone[-1].isdigit() for phone in phones) else "012"

    def form_of(phone: str) -> str:
        tried = (unicodedata.normalize("NFC", phone), phone.rstrip(stress_marks))
        return phone if phone in phones else next(filter(None, map(composed.get, tried)), "")

    return {phone: form_of(phone) for phone in written}


def for_phones(
    entries: list[Pronunciation], phones: Collection[str], path: str
) -> tuple[list[Pronunciation], dict[str, str]]:
    """The entries in the model's phones, and the error for each word that is left with none.

    Published lexicons have a few stray phones.
    """
    forms = forms_in(phones, {phone for entry in entries for phone in entry.phones})
    if all(phone == form for phone, form in forms.items()):
        return entries, {}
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

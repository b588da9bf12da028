"""A map from a lexicon's phones to a model's, as the YAML of `mfa remap dictionary`.

A value is one of the model's phones, or several in a row, or a list of those to choose from.
An empty one drops the token.
"""

import json
import logging
import unicodedata
from collections.abc import Collection, Mapping

from ...asr.lang.ipa import in_ipa
from ...asr.lang.lexicons import forms_in, is_mark
from ...asr.lang.phones import PhoneSet
from ...kaldi.errors import InputError
from ...kaldi.tally import first_few
from ...kaldi.text import decode, encode, read_lines
from .nearest import Candidate, NearestPhones

log = logging.getLogger(__name__)

_NOTHING = ("", "null", "~")

PhoneMap = Mapping[str, tuple[str, ...]]


def read_phone_map(path: str, phones: Collection[str]) -> dict[str, list[Candidate]]:
    """Each phone's choices, under its name in NFC form. A token that is dropped has none.

    `phones` are the model's.
    """
    import yaml

    text = "\n".join(decode(line) for _, line in read_lines(path))
    try:
        entries = yaml.load(text, yaml.BaseLoader)  # In which n and y are not booleans.
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path}: not YAML ({' '.join(str(error).split())})") from None
    if not isinstance(entries, dict):
        raise InputError(f"{path}: expected lines such as 'ʁ: ɹ'")
    found = {}
    for phone, value in entries.items():
        choices = value if isinstance(value, list) else [value] * (value not in _NOTHING)
        if not all(isinstance(choice, str) and choice.split() for choice in choices):
            raise InputError(f"{path}: {phone} must be mapped to phones, or to a list of them")
        forms = forms_in(phones, {name for choice in choices for name in choice.split()})
        for name in sorted(name for name, form in forms.items() if not form):
            raise InputError(f"{path}: {phone} is mapped to {name}, which the model does not have")
        spelt = (tuple(map(forms.__getitem__, choice.split())) for choice in choices)
        found[unicodedata.normalize("NFC", phone)] = [Candidate(0.0, sources) for sources in spelt]
    if runs := [phone for phone in found if len(phone.split()) > 1]:
        log.warning("%s: each phone is mapped alone, and so not %s", path, first_few(runs, 5))
    return found


def candidates_for(
    wanted: Collection[str], phones: PhoneSet, given: Mapping[str, list[Candidate]], name: str
) -> dict[str, list[Candidate]]:
    """For each phone of a lexicon: those `given` in a file, or itself, or the model's nearest.

    A phone that has none is left out. `name` is the model's.
    """
    forms, spelt, nearest = forms_in(phones.names, wanted), in_ipa(wanted), None
    found = {}
    for phone in sorted(set(wanted) - set(phones.silence)):
        listed = given.get(unicodedata.normalize("NFC", phone), [])
        if not listed and forms[phone]:
            listed = [Candidate(0.0, (forms[phone],))]
        elif not (listed or is_mark(phone)):
            nearest = nearest or NearestPhones(phones.names - set(phones.silence), name)
            listed = nearest(spelt[phone])
        if listed and phone[0] != "#":  # Which would be taken for a disambiguation symbol.
            found[phone] = listed
    return found


def phone_map_file(
    chosen: PhoneMap, candidates: Mapping[str, list[Candidate]], counts: Mapping[str, int]
) -> bytes:
    def quoted(text: str) -> str:
        return json.dumps(text, ensure_ascii=False)

    lines = [
        "# Each phone of the lexicon, and the model's that it starts from. Edit a copy of this",
        "# file, and give it as --phone-map. Among a list such as [a, b] the speech chooses.",
    ]
    for phone, source in chosen.items():
        others = [
            " ".join(candidate.phones)
            for candidate in candidates.get(phone, ())
            if candidate.phones != source
        ]
        remark = f"; also near: {', '.join(others)}" if others else ""
        tokens = counts.get(phone, 0)
        lines.append(f"{quoted(phone)}: {quoted(' '.join(source))}  # {tokens} tokens{remark}")
    return encode("\n".join(lines) + "\n")

"""What a phone's name says of its sound, in the IPA or in ARPAbet."""

import unicodedata
from collections.abc import Collection
from functools import cache

_ARPABET_IN_IPA = """
AA ɑ  AE æ  AH ʌ  AH0 ə  AO ɔ  AW aʊ  AX ə  AXR ɚ  AY aɪ  EH ɛ  ER ɝ  ER0 ɚ  EY eɪ  IH ɪ  IX ɨ  IY i
OW oʊ  OY ɔɪ  UH ʊ  UW u  UX ʉ  B b  CH tʃ  D d  DH ð  DX ɾ  EL l̩  EM m̩  EN n̩  F f  G ɡ  HH h  JH dʒ
K k  L l  M m  N n  NG ŋ  P p  Q ʔ  R ɹ  S s  SH ʃ  T t  TH θ  V v  W w  Y j  Z z  ZH ʒ
"""
_ARPABET = dict(zip(_ARPABET_IN_IPA.split()[::2], _ARPABET_IN_IPA.split()[1::2], strict=True))
MANNERS = {
    "vowel": "iyɨʉɯuɪʏʊeøɘɵɤoəɚɛœɜɝɞʌɔæɐaɶɑɒᵻᵿ",
    "stop": "pbtdʈɖcɟkgɡqɢʔɓɗɠɾ",
    "fricative": "ɸβfvθðszʃʒʂʐɕʑçʝxɣχʁħʕhɦɬɮ",
    "nasal": "mɱnɳɲŋɴ",
    "approximant": "ʋɹɻjɰwɥlɫɭʎrɽʀ",
}


def from_arpabet(phone: str) -> str | None:
    """The IPA of an ARPAbet phone, in any letter case and with or without a stress digit."""
    return _ARPABET.get(phone.upper()) or _ARPABET.get(phone.upper().rstrip("012"))


def in_ipa(phones: Collection[str]) -> dict[str, str]:
    """The IPA of each phone of a set. Only the whole set shows whether it is ARPAbet."""
    found = {phone: from_arpabet(phone) for phone in phones}
    known = [phone for phone in phones if found[phone]]
    is_arpabet = len(known) > 0.8 * len(phones) and any(phone[1:] for phone in known)
    return {phone: (is_arpabet and found[phone]) or phone for phone in phones}


@cache
def manner(phone: str) -> str:
    """A name in MANNERS, by the phone's first letter. Any other phone is a manner of its own."""
    first = ((phone.isupper() and from_arpabet(phone)) or phone)[:1]
    letters = (first, unicodedata.normalize("NFD", first)[:1])
    return next(
        (name for name, members in MANNERS.items() if any(x and x in members for x in letters)),
        phone,
    )

"""A model's phones: their numbers, their positions in a word, and which of them are silence."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ...adaptation.gmm.model import Model
from ...kaldi import mfa
from ...kaldi.errors import InputError
from ...kaldi.text import read_numbers, read_symbols
from ...kaldi.transitions import Topology

POSITIONS = {"_B": "begin", "_E": "end", "_I": "internal", "_S": "singleton"}
_USUAL_SILENCE = ("sil", "sp", "spn", "nsn", "lau", "oov")  # In any letter case.


def _numbered_as_mfa(meta: dict[str, Any], is_yaml: bool) -> dict[str, int]:
    """Number the phones as MFA does: silence first, also without positions, then the rest."""
    if isinstance(mapping := meta.get("phone_mapping"), dict) and mapping:
        return {str(phone): int(number) for phone, number in mapping.items()}
    settings, key = meta.get("dictionaries"), "position_dependent_phones"
    usual = not isinstance(settings, dict) or str(meta.get("version")) < "2.0"
    has_positions = (settings if isinstance(settings, dict) else {}).get(key, meta.get(key, usual))
    silence = {meta.get("optional_silence_phone", "sil"), meta.get("oov_phone", "spn")}
    silence |= {"sp" if is_yaml else meta.get("other_noise_phone")} - {None}
    suffixes = list(POSITIONS) if has_positions else [""]
    names = [phone + end for phone in sorted(silence) for end in dict.fromkeys(["", *suffixes])]
    names += [p + end for p in sorted(set(map(str, meta["phones"])) - silence) for end in suffixes]
    return {phone: number for number, phone in enumerate(["<eps>", *names])}


def model_phones(exp: str) -> tuple[str, dict[str, int]] | None:
    """The file that numbers the model's phones, and their numbers. None if it has no such file."""
    meta, meta_file = mfa.read_meta(exp) or {}, mfa.meta_path(exp) or ""
    if os.path.exists(path := f"{exp}/phones.txt"):
        return path, {p: n for p, n in read_symbols(path).items() if p[0] != "#"}
    if not (meta.get("phones") or meta.get("phone_mapping")):
        return None
    try:
        numbers = _numbered_as_mfa(meta, meta_file.endswith(".yaml"))
    except (TypeError, ValueError) as error:
        raise InputError(f"{meta_file}: its phones cannot be read ({error})") from None
    return meta_file, {phone: number for phone, number in numbers.items() if phone[:1] != "#"}


def check_phones(model: Model, exp: str, *folders: str) -> None:
    """As Kaldi's check_phones_compatible.sh: the tables that exist agree but for #0, #1, ...

    They must also number exactly the phones of the model's topology.
    """
    tables = list(filter(None, map(model_phones, (exp, *folders))))
    advice = f"make the lang folder with 'speakadapt make-lang --model={exp}'"
    for path, table in tables[1:]:
        if odd := table.items() ^ tables[0][1].items():
            phone = min(odd, key=lambda item: item[::-1])[0]
            raise InputError(
                f"{path} and {tables[0][0]} number their phones differently: "
                f"see {phone}, or {advice}"
            )
    in_topology = set(model.hmms().topology.hmm_of_phone)
    if tables and (numbers := set(tables[0][1].values()) - {0}) != in_topology:
        raise InputError(
            f"{tables[0][0]} has {len(numbers)} phones and {model.name} has {len(in_topology)}"
        )


def without_position(phone: str) -> str:
    return phone[:-2] if phone[-2:] in POSITIONS else phone


@dataclass(frozen=True)
class PhoneSet:
    numbers: dict[str, int]
    topology: Topology
    silence: tuple[str, ...]  # Without positions. The first is the optional silence.
    noise: str  # The phone of an unknown word.
    meta: dict[str, Any]  # MFA's settings, or nothing.

    @classmethod
    def of(cls, exp: str, model: Model) -> "PhoneSet":
        """From the experiment's folder, or from a graph folder in it."""
        graphs = sorted(str(path.parent) for path in Path(exp).glob("graph*/phones.txt"))
        if (found := next(filter(None, map(model_phones, (exp, *graphs))), None)) is None:
            raise InputError(
                f"{exp} has no phones.txt: copy that of the lang folder it was trained with"
            )
        check_phones(model, os.path.dirname(found[0]))
        numbers = {phone: number for phone, number in found[1].items() if number}
        meta, topology = mfa.read_meta(exp) or {}, model.hmms().topology
        silence = _silence_of(numbers, topology, meta, graphs)
        if not silence:
            raise InputError(
                f"{found[0]}: cannot tell which phones are silence: give a lang folder"
            )
        noise = meta.get("oov_phone") or next((p for p in silence if p.lower() == "spn"), "")
        return cls(numbers, topology, silence, noise if noise in silence else silence[0], meta)

    @cached_property
    def has_positions(self) -> bool:
        return any(
            phone.endswith("_B") and f"{phone[:-2]}_E" in self.numbers for phone in self.numbers
        )

    @cached_property
    def names(self) -> set[str]:
        """The phones' names, as a lexicon writes them."""
        return set(map(without_position, self.numbers)) if self.has_positions else set(self.numbers)

    def spell(self, phones: Sequence[str]) -> tuple[int, ...]:
        """The numbers of a word's phones, each in its position."""
        ends = ["_S"] if len(phones) == 1 else ["_B", *["_I"] * (len(phones) - 2), "_E"]
        pairs = zip(phones, ends, strict=True)
        return tuple([self.numbers.get(phone + end) or self.numbers[phone] for phone, end in pairs])


def _silence_of(
    numbers: dict[str, int], topology: Topology, meta: dict[str, Any], graphs: list[str]
) -> tuple[str, ...]:
    """The silence phones: a graph folder's, or else guessed from their names and their HMMs."""
    optional, listed = [meta.get("optional_silence_phone")], None
    for folder in (Path(graph, "phones") for graph in graphs):
        if (folder / "silence.csl").exists() and (folder / "optional_silence.csl").exists():
            listed = read_numbers(f"{folder}/silence.csl")
            pause = read_numbers(f"{folder}/optional_silence.csl")
            optional = [phone for phone, number in numbers.items() if number in pause]
            break

    def is_silence(phone: str, number: int) -> bool:
        if listed is not None:
            return number in listed
        name = without_position(phone)
        if meta:
            return name in (*optional, meta.get("oov_phone"), "sil", "sp", "spn")
        goes_back = (to < n for n, state in enumerate(topology.hmm(number)) for to, _ in state.arcs)
        return name.lower() in _USUAL_SILENCE or any(goes_back)

    names = dict.fromkeys(without_position(p) for p, n in numbers.items() if is_silence(p, n))
    return tuple(sorted(names, key=lambda name: (name not in optional, name.lower() != "sil")))


def phone_names(path: str, exp: str) -> dict[int, str]:
    """Names by number, without word positions, from a phones.txt or from the experiment."""
    graphs = os.path.join(exp, "graph", "phones.txt")
    if path:
        table = read_symbols(path)
    elif found := model_phones(exp or "."):
        table = found[1]
    else:
        table = read_symbols(graphs) if os.path.exists(graphs) else {}
    return {number: without_position(phone) for phone, number in table.items()}

"""The nearest phones, maps of them, guessed pronunciations, and a tree for other phones."""

from itertools import product

import numpy as np
import pytest

from speakadapt.aligner.languages.guessing import guess, in_phones_of, without_stress
from speakadapt.aligner.languages.nearest import NearestPhones
from speakadapt.aligner.languages.phone_map import read_phone_map
from speakadapt.aligner.languages.remapping import Borrowing, spelt_at
from speakadapt.asr.lang.espeak import listed_voices
from speakadapt.asr.lang.lexicons import Pronunciation, for_phones, read_pronunciations
from speakadapt.asr.lang.phones import PhoneSet
from speakadapt.asr.system.system import System, SystemFiles
from speakadapt.kaldi.errors import InputError
from speakadapt.kaldi.streams import read_object, write_file
from speakadapt.kaldi.tree import encode_tree, read_tree
from tests.support import AN4, needs_data

_ARPABET = "AA0 AA1 AH0 AH1 AY1 EH0 EH1 IY0 IY1 UW1 B CH D F HH K L M N P R S SH T V Z"
ARPABET = _ARPABET.split()


@pytest.mark.parametrize(
    ("phones", "wanted"),
    [
        (ARPABET, {"tʰ": "T", "t͡ʃʼ": "CH", "aɪ": "AY1", "iː˥": "IY1", "ə": "AH0", "ɓ": "B"}),
        ([p.lower() for p in ARPABET], {"ʃʷ": "sh", "ɑ̃": "aa1"}),
        (
            list("aiujkɡmsʃt"),
            {"g": "ɡ", "q": "k", "j͡a": "j a", "ʂ": "ʃ", "ụː": "u"},
        ),
    ],
)
def test_the_nearest_phone(phones, wanted):
    nearest = NearestPhones(phones, "the model")
    assert {phone: " ".join(nearest(phone)[0].phones) for phone in wanted} == wanted
    assert nearest("tS") == nearest("@") == []


def test_a_model_in_other_phones_needs_a_file():
    with pytest.raises(InputError, match="neither the IPA's nor ARPAbet"):
        NearestPhones(["P1", "P2", "P3"], "the model")


def test_mfas_maps(scratch):
    (scratch / "map").write_text(
        "\ufeffn: N\r\ny: [UW1, IY1]\r\nts: T S\r\n'e\u0301':\r\n- EH1\r\n"
    )
    found = {k: [c.phones for c in v] for k, v in read_phone_map("map", ARPABET).items()}
    assert found == {"n": [("N",)], "y": [("UW1",), ("IY1",)], "ts": [("T", "S")], "é": [("EH1",)]}
    for text, cause in {
        "a: Q": "does not have",
        "a: [[N]]": "must be mapped",
        "[": "not YAML",
        "a": "lines",
    }.items():
        (scratch / "map").write_text(text)
        with pytest.raises(InputError, match=cause):
            read_phone_map("map", ARPABET)


def test_features_have_the_weights_of_their_names():
    """PanPhon gives length an eighth, and the letters differ in nothing else."""
    assert NearestPhones(["a", "t"], "the model")("aː")[0].distance == 0.125


@pytest.mark.parametrize(
    ("phones", "written", "wanted"),
    [
        ("m aː k", "m aː ˦˥ . k ˈ aː ³⁵", "m aː k aː"),
        ("m aː aː˦˥ k", "m aː k ˦˥", "m aː˦˥ k"),
        ("m a k", "ˈm a214 k. a˥˩", "m a k a"),
        ("m a aː 3", "m a ː 3 5", "m aː 3"),
    ],
)
def test_marks_join_their_phone_or_are_dropped(phones, written, wanted):
    entries = [Pronunciation("word", tuple(written.split())), Pronunciation("none", (".",))]
    assert for_phones(entries, phones.split(), "") == ([("word", tuple(wanted.split()), ())], {})


def test_a_lexicons_phrases_are_no_words(scratch):
    (scratch / "lexicon").write_text("ice\taɪ s\nice cream\taɪ s k ɹ i m\nis\tɪ z\n")
    assert [e.phones for e in read_pronunciations("lexicon")] == [("aɪ", "s"), ("ɪ", "z")]


def test_every_voice_gives_the_ipa_or_nothing():
    nearest, silent = NearestPhones(ARPABET, "the model"), []
    sentence = "Anna has 21 cats, 1345 dogs and " + " ".join(map(str, range(20)))
    for voice in listed_voices():
        guesses = guess(voice, [], [sentence], without_stress)
        assert not [phone for entry in guesses for phone in entry.phones if not nearest(phone)], (
            voice
        )
        silent += [voice] * (not guesses)
    assert len(listed_voices()) > 100 and len(silent) < 8, silent


@pytest.mark.parametrize(
    ("voice", "text", "wanted"),
    [
        ("cmn", "十", {"十": "ʂ ɨ35"}),
        ("cmn", "你好马", {"你好": "n i214 χ ɑu214", "马": "m ɑ214"}),
        ("vi", "một", {"một": "m o6 t̪"}),
        ("vi", "mốt", {"mốt": "m o3 t̪"}),
        ("ta", "ஏழு", {"ஏழு": "j eː ɻ ʉ"}),
        ("ja", "私はこれ日本", {"は": "h ä", "これ": "k o̞ ɽ e̞"}),
        ("en", "你 αβγ Привет ก ɂeb", {}),
        ("de", "日本語 привет", {}),
        ("uk", "ы ні", {"ні": "ɲ iː"}),
        ("ru", "баҕа щи", {"щи": "ɕ ɪ"}),
        ("fi", "yö", {"yö": "yø"}),
    ],
)
def test_espeaks_tones_are_kept_and_its_names_of_letters_are_not(voice, text, wanted):
    assert {w: " ".join(p) for w, p, _ in guess(voice, [], [text], without_stress)} == wanted


def test_guesses():
    def spelt(voice, text, respell=without_stress):
        return [(w, " ".join(p)) for w, p, _ in guess(voice, ["known"], [text], respell)]

    numbers = {phone: number for number, phone in enumerate(["sil", *ARPABET], 1)}
    respell = in_phones_of(PhoneSet(numbers, None, ("sil",), "sil", {}), ARPABET, "the model")
    assert spelt("en-us", "Known [noise] 7, five!", respell) == [
        *(("7", "S EH1 V AH0 N"), ("7", "S EH1 V N"), ("five", "F AY1 V"))
    ]
    assert spelt("de", "Tisch") == [("tisch", "t ɪ ʃ")]
    assert not any("?" in phones or "(" in phones for _, phones in spelt("de", "durch Cool Team"))
    assert spelt("fr-fr", "eau") == [("eau", "o")]
    with pytest.raises(InputError, match="has no voice xx"):
        spelt("xx", "a")


@needs_data
def test_a_borrowed_phone_has_its_sources_gaussians_in_every_context(scratch):
    source = System(SystemFiles(f"{AN4}/exp/tri1"))
    phones = PhoneSet.of(source.paths.exp, source.model)
    chosen = {"a": ("AA",), "á": ("AA",), "ts": ("T", "S"), "n": ("N",)}
    new = Borrowing(phones, source.tree, source.model.hmms(), chosen, ["á"])
    write_file("tree", encode_tree(new.tree))
    tree, model, used = read_object("tree", read_tree), new.model_from(source.model), {}

    def means(model, pdf):
        return model.means[slice(*model.gmms.starts[pdf : pdf + 2])]

    spoken = [n for n, name in enumerate(new.names) if name.split("_")[0] in chosen]
    tuples = set(map(tuple, model.hmms().tuples[:, :3].tolist()))
    for left, centre, right in product([0, 1, *spoken], spoken, [0, 1, *spoken]):
        name, position = new.origins[new.names[centre]]
        row = [
            new.sources[left][-1],
            *spelt_at(phones, chosen[name], position),
            new.sources[right][0],
        ]
        for state in range(3 * len(chosen[name])):
            pdf = tree.pdf((left, centre, right), state)
            wanted = source.tree.pdf(tuple(row[state // 3 : state // 3 + 3]), state % 3)
            assert np.array_equal(means(model, pdf), means(source.model, wanted))
            assert (centre, state, pdf) in tuples
            used.setdefault(name, set()).add(pdf)
    assert used["a"].isdisjoint(used["á"])

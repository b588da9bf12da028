"""Files of every released format version must keep their meaning. Never regenerate them."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import speakadapt
from speakadapt.adaptation.formats.dictionary import PARTS
from speakadapt.adaptation.formats.parts import KINDS
from speakadapt.adaptation.formats.profile import read_profile
from speakadapt.adaptation.formats.statistics import read_statistics
from speakadapt.adaptation.gmm.denoising import Denoising
from speakadapt.asr.frontend.denoising import Suppressor
from speakadapt.asr.frontend.mfcc import Mfcc
from speakadapt.kaldi.errors import InputError
from speakadapt.kaldi.gmm import read_gmms
from tests.support import ROOT, contents, fails, load, save

V1, V2, V3, V4 = (ROOT / f"tests/data/v{number}" for number in (1, 2, 3, 4))
V1_KINDS = KINDS.keys() - {"linear", "tied"}


@pytest.fixture
def model():
    return speakadapt.load_model(V1 / "final.mdl")


@pytest.mark.parametrize("name", ["profiles.ark", "profiles.txt"])
def test_version_1_profiles_give_the_models_that_they_gave(model, name):
    dictionary = speakadapt.load_dictionary(V1 / "dict", model)
    profiles = load(V1 / name, read_profile)
    assert dictionary.parts == list(PARTS)
    assert {part.kind for profile in profiles.values() for part in profile.parts} == V1_KINDS
    for key, wanted in load(V1 / "gmms.ark", read_gmms).items():
        found = speakadapt.apply(model, profiles[key], dictionary=dictionary)
        assert_allclose(found.means, wanted.means, atol=1e-4)
        assert_allclose(found.gmms.inv_vars, wanted.inv_vars, rtol=1e-4)
        assert_allclose(found.weights, wanted.weights, atol=1e-5)


@pytest.mark.parametrize("name", ["profiles.ark", "profiles.txt"])
def test_version_2_profiles_give_the_models_and_transforms_that_they_gave(model, name):
    dictionary = speakadapt.load_dictionary(V2 / "dict", model)
    profiles, extras = load(V2 / name, read_profile), load(V2 / "extras.ark")
    assert dictionary.parts == [*PARTS, "fmllr"]
    assert {part.kind for p in profiles.values() for part in p.parts} >= KINDS.keys() - V1_KINDS
    for key, wanted in load(V2 / "gmms.ark", read_gmms).items():
        found = speakadapt.apply(model, profiles[key], dictionary=dictionary)
        assert_allclose(found.means, wanted.means, atol=1e-4)
        assert_allclose(found.gmms.inv_vars, wanted.inv_vars, rtol=1e-4)
        assert_allclose(found.weights, wanted.weights, atol=1e-5)
    assert_allclose(profiles["whole"].transform, extras["transform"])
    assert_allclose(profiles["whole"].cmvn, extras["cmvn"])
    assert profiles["whole"].frames == 345 and profiles["whole"].denoising is None


@pytest.mark.parametrize("name", ["profiles.ark", "profiles.txt"])
def test_version_3_profiles_remove_what_they_removed(name):
    profiles, cepstra = load(V3 / name, read_profile), load(V3 / "cepstra.ark")
    assert profiles["hall"].denoising == Denoising(0.04, 1000, (1.8, 1.25, 0.6))
    cleaner = Suppressor(Mfcc({"use-energy": False}))
    for key, wanted in cepstra.items():
        assert_allclose(cleaner(cepstra["dry"], profiles[key].denoising), wanted, atol=1e-3)
        assert_allclose(profiles[key].transform, load(V2 / "extras.ark")["transform"])


@pytest.mark.parametrize("wrong", [b"0.0 ", b"nan ", b"7 "])
def test_a_channel_that_cannot_be_removed_is_corrupt(scratch, wrong):
    good = contents(V3 / "profiles.txt")
    (scratch / "p").write_bytes(re.sub(rb"(<Channel> float 1 5 \[ )\S+ ", rb"\g<1>" + wrong, good))
    with pytest.raises(InputError, match="corrupt"):
        load("p", read_profile)


def test_methods_give_with_a_version_1_dictionary_what_they_gave(model):
    dictionary = speakadapt.load_dictionary(V1 / "dict", model)
    (stats,) = load(V1 / "stats.ark", read_statistics).values()
    for method, wanted in load(V1 / "methods.ark", read_gmms).items():
        profile = speakadapt.adapt(model, stats, method, dictionary=dictionary, exact=True)
        found = speakadapt.apply(model, profile, dictionary=dictionary)
        assert_allclose(found.means, wanted.means, atol=1e-4)
        assert_allclose(found.weights, wanted.weights, atol=1e-5)
    assert "voices" in [
        part.kind for part in speakadapt.adapt(model, stats, dictionary=dictionary).parts
    ]


def test_version_1_statistics(model):
    (stats,) = load(V1 / "stats.ark", read_statistics).values()
    profile = speakadapt.adapt(model, stats, "map", update_flags="mvw")
    found, wanted = speakadapt.apply(model, profile), load(V1 / "gmms.ark", read_gmms)["map"]
    assert stats.silence_phones == (1,)
    assert_allclose(found.means, wanted.means, atol=1e-4)
    assert_allclose(found.gmms.inv_vars, wanted.inv_vars, rtol=1e-4)


def test_later_versions_ask_for_an_upgrade(scratch):
    (scratch / "dict").write_bytes(contents(V1 / "dict").replace(b'"version": 1', b'"version": 9'))
    (scratch / "p").write_bytes(
        contents(V1 / "profiles.txt").replace(b"<Version> 1", b"<Version> 9")
    )
    matrix = np.array(load(V1 / "stats.ark")["ann"])
    matrix[0, 1] = 9
    save("stats", {"ann": matrix})
    for name in ("dict", "p", "stats"):
        fails(f"show-adapt {name}", "format version 9: upgrade speakadapt")


@pytest.mark.parametrize("bits", [0x7F7FFFFF, 0x7F800000, 0x7FC00000, 0x7F800001])
def test_a_fingerprint_that_is_huge_or_not_a_number_is_corrupt(scratch, bits):
    good = contents(V1 / "profiles.ark")
    at = good.index(b"<Model> FV ") + 24  # After the length and the model's size.
    (scratch / "p").write_bytes(good[:at] + bits.to_bytes(4, "little") + good[at + 4 :])
    with pytest.raises(InputError, match="fingerprint is corrupt"):
        load("p", read_profile)


def test_version_2_statistics_give_a_whole_profile(model):
    stats = load(V2 / "stats.ark", read_statistics)
    assert speakadapt.adapt(model, stats["plain"], "map").transform is None
    profile = speakadapt.adapt(model, stats["hall"], "map", update_flags="mvw")
    assert_allclose(profile.transform, load(V2 / "extras.ark")["transform"])
    assert profile.denoising == Denoising(0.04, 1000, (1.8, 1.25, 0.6))
    wanted = load(V1 / "gmms.ark", read_gmms)["map"]
    assert_allclose(speakadapt.apply(model, profile).means, wanted.means, atol=1e-4)


@pytest.mark.parametrize("spoil", [lambda x: np.round(x / 87) * 87, lambda x: x.clip(3)])
def test_compressed_statistics_say_so(scratch, spoil):
    save("stats", {"ann": spoil(load(V2 / "stats.ark")["hall"]) - np.float32(0.5)})
    fails(f"adapt-map '{V1}/final.mdl' ark:stats ark:out", "destroyed by compression")


@pytest.mark.parametrize("name", ["profiles.ark", "profiles.txt"])
def test_version_4_profiles_give_the_models_that_they_gave(model, name):
    dictionary, profiles = (
        speakadapt.load_dictionary(V2 / "dict", model),
        load(V4 / name, read_profile),
    )
    assert all(
        kind in contents(V4 / "profiles.ark") for kind in (b" columns ", b"transforms sparse ")
    )
    for key, wanted in load(V4 / "gmms.ark", read_gmms).items():
        found = speakadapt.apply(model, profiles[key], dictionary=dictionary)
        assert_allclose(found.means, wanted.means, atol=1e-4)
        assert_allclose(found.gmms.inv_vars, wanted.inv_vars, rtol=1e-4)

from functools import reduce
from operator import add

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA

import speakadapt
from speakadapt.adaptation.formats import voices
from speakadapt.adaptation.formats.dictionary import PARTS
from speakadapt.adaptation.training import bases, speakers
from speakadapt.adaptation.training.dictionary import Builder
from tests.support import contents, sh, voice_offsets
from tests.toy import MODEL


def build(toy, path, statistics=None, **options):
    Builder(**options).build(toy.model, statistics or toy.training.items(), None, str(path))
    return speakadapt.load_dictionary(path, toy.model)


def shares(toy):
    counts = np.zeros(toy.model.num_gaussians)
    for stats in toy.training.values():
        counts[stats.gaussians] += stats.counts
    return counts / counts.sum()


def test_speakers_are_mllr_then_map(toy):
    stats = toy.training["s03"]
    profile = speakadapt.adapt(toy.model, stats, "mllr", tau=1000, residual_tau=0)
    own = speakadapt.apply(
        toy.model, speakadapt.adapt(toy.model, stats, "map", prior=profile, tau=3)
    )
    offsets = voice_offsets(toy.dictionary, toy.model)[:, :, 3] * toy.model.deviations
    assert_allclose(
        toy.model.means + offsets, own.means, atol=toy.model.deviations.max() / 60
    )  # Half a stored step.


def test_eigenvoices_are_the_singular_vectors_of_the_offsets(toy):
    design = (
        voice_offsets(toy.dictionary, toy.model) * np.sqrt(shares(toy))[:, None, None]
    ).reshape(-1, 16)
    left, singular, _ = np.linalg.svd(design, full_matrices=False)
    voices = design @ toy.dictionary["eigenvoices"]
    assert_allclose(abs(left.T @ voices), np.diag(singular) / np.sqrt(16), atol=1e-3)


def test_plain_eigenvoices_are_the_principal_components_of_the_supervectors(toy, tmp_path):
    plain = build(toy, tmp_path / "plain", parts="speakers", pca="plain")
    offsets = (voice_offsets(plain, toy.model) * toy.model.deviations[:, :, None]).reshape(-1, 16)
    oracle, voices = PCA(15, svd_solver="full").fit(offsets.T), offsets @ plain["eigenvoices"]
    lengths = np.diag(oracle.singular_values_) / np.sqrt(16)
    assert_allclose(abs(oracle.components_ @ voices), lengths, atol=2e-3)


@pytest.mark.parametrize("unsupervised", [False, True])
def test_auto_adapts_alike_with_either_kind_of_eigenvoice(toy, tmp_path, unsupervised):
    moves = []
    for pca in ("weighted", "plain"):
        known = build(toy, tmp_path / pca, pca=pca)
        profile = speakadapt.adapt(
            toy.model, toy.stats, dictionary=known, unsupervised=unsupervised, exact=True
        )
        moves.append(speakadapt.apply(toy.model, profile, dictionary=known).means - toy.model.means)
    assert np.linalg.norm(moves[1] - moves[0]) < 0.02 * np.linalg.norm(moves[0])


def test_phone_coordinates_are_principal_components_over_gaussians(toy):
    rows, weights = (
        voice_offsets(toy.dictionary, toy.model).reshape(toy.model.num_gaussians, -1),
        shares(toy),
    )
    roots = np.sqrt(weights)[:, None]
    left = np.linalg.svd(roots * (rows - weights @ rows), full_matrices=False)[0][:, :5]
    found = roots * toy.dictionary["phones"][:, 1:6]
    assert_allclose(abs(left.T @ found) / np.linalg.norm(found, axis=0), np.eye(5), atol=1e-2)


def test_the_order_of_speakers_does_not_matter(toy, tmp_path):
    build(toy, tmp_path / "a")
    build(toy, tmp_path / "b", reversed(toy.training.items()))
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_small_blocks_give_the_same_arrays(toy, tmp_path, monkeypatch):
    monkeypatch.setattr(speakers, "BLOCK_BYTES", 2000)
    monkeypatch.setattr(voices, "_BLOCK_BYTES", 2000)
    monkeypatch.setattr(bases, "_RUN", 7)
    found = build(toy, tmp_path / "dict")
    for name in ("phones", "eigenvoices", "weights", "strengths"):
        assert_allclose(found[name], toy.dictionary[name], rtol=1e-2, atol=1e-3)


@pytest.mark.parametrize("part", [part for part in PARTS if part != "auto"])
def test_a_part_can_be_built_alone(toy, tmp_path, part):
    dictionary = build(toy, tmp_path / "dict", parts=part)
    assert dictionary.parts == [part] and [path.name for path in tmp_path.iterdir()] == ["dict"]
    with pytest.raises(speakadapt.InputError, match="add it to build-dict --parts"):
        speakadapt.adapt(toy.model, toy.stats, dictionary=dictionary)


@pytest.mark.parametrize("columns", [1, 12])
def test_the_factors_multiply_as_the_offsets_that_they_stand_for(toy, tmp_path, columns):
    many = {key: reduce(add, [stats] * 30) for key, stats in toy.training.items()}
    dictionary, random = build(toy, tmp_path / "dict", many.items()), np.random.default_rng(0)
    assert len(dictionary["affines"]) > 1
    gaussians = np.sort(random.choice(toy.model.num_gaussians, 40, replace=False))
    rows, dense = (
        dictionary.voices.at(toy.model, gaussians),
        voice_offsets(dictionary, toy.model)[gaussians],
    )
    x, pulls = random.normal(size=16), random.normal(size=(40, 12))
    weights = random.uniform(0, 3, (40, columns)).astype("f4")
    assert_allclose(rows.mix(x), dense @ x, atol=1e-4)
    assert_allclose(rows.correlate(pulls), np.einsum("gd,gds->s", pulls, dense), atol=1e-3)
    wanted = np.einsum("gds,gdt->st", dense * weights[:, :, None], dense)
    assert_allclose(rows.gram(weights), wanted, rtol=1e-4, atol=1e-3)


def test_more_speakers_than_the_cap_are_pooled_with_like_voices(toy, tmp_path, caplog):
    copies = {f"{key}-{n}": stats for key, stats in toy.training.items() for n in range(12)}
    dictionary = build(toy, tmp_path / "dict", copies.items(), max_speakers=16)
    assert dictionary.speakers == [f"{key}-0+11" for key in toy.training]
    assert "Pooling 192 speakers into 16 groups" in caplog.text


def test_bases_can_come_from_another_dictionary(work, toy):
    sh(f"build-dict --weights-from=dict --phones-from=dict {MODEL} ark:stats.ark other")
    other = speakadapt.load_dictionary("other", toy.model)
    assert len(other.speakers) == 3
    assert all((other[name] == toy.dictionary[name]).all() for name in ("weights", "phones"))

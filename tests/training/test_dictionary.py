import numpy as np
import pytest
from numpy.testing import assert_allclose

import speakadapt
from speakadapt.formats.dictionary import PARTS
from speakadapt.training import bases, speakers
from speakadapt.training.dictionary import Builder
from tests.support import contents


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
    offsets = toy.dictionary["offsets"][:, :, 3] * toy.model.deviations
    assert_allclose(toy.model.means + offsets, own.means, atol=3e-3)


def test_eigenvoices_are_the_singular_vectors_of_the_offsets(toy):
    design = (toy.dictionary["offsets"] * np.sqrt(shares(toy))[:, None, None]).reshape(-1, 16)
    left, singular, _ = np.linalg.svd(design, full_matrices=False)
    voices = design @ toy.dictionary["eigenvoices"]
    assert_allclose(abs(left.T @ voices), np.diag(singular) / np.sqrt(16), atol=1e-3)


def test_phone_coordinates_are_principal_components_over_gaussians(toy):
    rows, weights = toy.dictionary["offsets"].reshape(toy.model.num_gaussians, -1), shares(toy)
    roots = np.sqrt(weights)[:, None]
    left = np.linalg.svd(roots * (rows - weights @ rows), full_matrices=False)[0][:, :5]
    found = roots * toy.dictionary["phones"][:, 1:6]
    assert_allclose(abs(left.T @ found) / np.linalg.norm(found, axis=0), np.eye(5), atol=1e-2)


def test_the_order_of_speakers_does_not_matter(toy, tmp_path):
    build(toy, tmp_path / "a")
    build(toy, tmp_path / "b", reversed(toy.training.items()))
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_small_blocks_give_the_same_arrays(toy, tmp_path, monkeypatch):
    for module in (bases, speakers):
        monkeypatch.setattr(module, "BLOCK_BYTES", 2000)
    found = build(toy, tmp_path / "dict")
    for name in ("offsets", "eigenvoices", "weights", "strengths"):
        assert_allclose(found[name], toy.dictionary[name], rtol=1e-2, atol=1e-3)


@pytest.mark.parametrize("part", [part for part in PARTS if part != "auto"])
def test_a_part_can_be_built_alone(toy, tmp_path, part):
    dictionary = build(toy, tmp_path / "dict", parts=part)
    assert dictionary.parts == [part] and [path.name for path in tmp_path.iterdir()] == ["dict"]
    with pytest.raises(speakadapt.InputError, match="add it to build-dict --parts"):
        speakadapt.adapt(toy.model, toy.stats, dictionary=dictionary)

from dataclasses import replace

import numpy as np
import pytest

import speakadapt
from speakadapt.adaptation.catalogue import NAMES
from speakadapt.adaptation.formats.free_parts import Offsets
from speakadapt.adaptation.formats.rounding import Rounding

BASELINES = ("map", "mllr", "eigenvoice", "rsw")


def adapt(toy, method, **options):
    return speakadapt.adapt(toy.model, toy.stats, method, dictionary=toy.dictionary, **options)


def distance(toy, *profiles):
    """Between the two profiles' means, in nats a frame."""
    one, other = (speakadapt.apply(toy.model, p, dictionary=toy.dictionary).means for p in profiles)
    return ((one - other) ** 2 / toy.model.variances).sum(axis=1).mean() / 2


@pytest.mark.parametrize("method", NAMES)
def test_rounding_keeps_nearly_all_of_the_change_and_baselines_stay_exact(toy, method):
    usual, exact, rounded = (
        adapt(toy, method, **o) for o in ({}, {"exact": True}, {"exact": False})
    )
    assert usual.to_bytes() == (exact if method in BASELINES else rounded).to_bytes()
    assert distance(toy, rounded, exact) <= 0.1 * distance(toy, exact, replace(exact, parts=()))
    assert distance(toy, rounded, speakadapt.Profile.from_bytes(rounded.to_bytes())) == 0
    if method in ("auto", "snep", "kernel", "map"):
        assert len(rounded.to_bytes()) < len(exact.to_bytes()) / 2


@pytest.mark.parametrize("method", ["map", "kernel", "auto"])
def test_a_limit_is_kept_and_more_bytes_give_a_nearer_profile(toy, method):
    exact, limits = adapt(toy, method, exact=True), (450, 900, 1600, 10**6)
    profiles = [adapt(toy, method, max_bytes=limit) for limit in limits]
    distances = [distance(toy, profile, exact) for profile in profiles]
    assert all(len(p.to_bytes()) <= limit for p, limit in zip(profiles, limits, strict=True))
    assert distances == sorted(distances, reverse=True) and distances[-1] < 1e-9 < distances[0]
    with pytest.raises(speakadapt.InputError, match="needs"):
        adapt(toy, method, max_bytes=50)


def test_the_rounding_of_many_updates_does_not_add_up(toy):
    """Each update moves a running mean, as MAP does when the earlier speech is its prior."""
    model, random = toy.model, np.random.default_rng(0)
    rows, exact = np.ones(model.num_gaussians, bool), np.zeros(model.means.shape, "f4")
    profile, rounding = speakadapt.Profile(model.fingerprint), Rounding(model, None, 100, 10)
    errors = []
    for count in range(1, 61):
        observed = random.standard_normal(exact.shape).astype("f4")
        exact += (observed - exact) / count
        step = (observed - profile.change(model, None).offsets) / count
        profile = rounding.update(profile, [Offsets(rows, step)], 1 / count)
        errors.append(((profile.change(model, None).offsets - exact) ** 2).mean())
    assert len(profile.parts) == 1 and max(errors) < 1.5 * errors[0]


def test_an_offset_that_all_gaussians_share_is_stored_once(toy):
    offset = np.linspace(-1, 1, toy.model.dim)
    for given in (offset, np.tile(offset, (toy.model.num_gaussians, 1))):
        profile = speakadapt.make_profile(toy.model, given)
        moved = speakadapt.apply(toy.model, speakadapt.Profile.from_bytes(profile.to_bytes()))
        np.testing.assert_allclose(moved.means, toy.model.means + offset, atol=1e-4)
        assert len(profile.to_bytes()) < 400

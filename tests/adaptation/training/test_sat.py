import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax
from scipy.stats import norm
from sklearn.linear_model import Ridge

from speakadapt.adaptation.gmm.accumulate import Frames
from speakadapt.adaptation.methods.eigenphone import Eigenphone
from speakadapt.adaptation.methods.fmllr import Fmllr
from speakadapt.adaptation.training.sat import EigenphoneScheme, FmllrWeightsScheme, iterate
from tests.support import STEPS, error_rates, needs_kaldi, sh


def train(scheme):
    return sh(
        f"'{STEPS}/train_sat.sh' --scheme {scheme} --iters 5 --dict-dir exp/mono_dict "
        "data/train exp/mono exp/sat"
    )


def posteriors(model, features, ids):
    scores = norm.logpdf(features[:, None], model.means, model.deviations).sum(axis=2)
    own = model.pdf_of_gaussian == model.pdf_of_id[ids][:, None]
    return softmax(np.where(own, scores + np.log(model.weights), -np.inf), axis=1)


def corpus(model, speakers):
    for name, speech in speakers.items():
        yield name, [Frames(x, model.pdf_of_id[ids], np.ones(len(x), "f4")) for x, ids in speech]


def check_moments(found, sums, source):
    solid = sums[0, :, 0] > 11
    counts, first, second = sums[:, solid]
    assert solid.sum() > 10
    assert_allclose(found.means[solid], first / counts, atol=1e-3)
    variances = source.variances[solid] if source else second / counts - (first / counts) ** 2
    assert_allclose(found.variances[solid], variances, rtol=2e-3)


@pytest.mark.parametrize("scheme", ["eigenphone", "nmf"])
def test_the_likelihood_rises_and_the_result_adapts(work, scheme):
    likelihoods = np.array(re.findall(r"log-likelihood (\S+)", train(scheme).stderr), float)
    assert len(likelihoods) == 5 and (np.diff(likelihoods) > 0).all()
    assert (work / "exp/sat/common.mat").exists() == (scheme == "nmf")
    rates = sh(
        f"'{STEPS}/build_dict.sh' --nj 1 data/train data/lang exp/sat exp/sat_dict; "
        f"'{STEPS}/decode_adapted.sh' --nj 1 --use-kaldi false --method {scheme} "
        "--dict-dir exp/sat_dict exp/mono/graph data/test exp/sat/decode"
    ).stdout
    assert error_rates(rates)[-1] < error_rates(rates)[0]
    source = sh(
        "recognise-adapted --method=unadapted exp/mono exp/mono/graph data/test ark:-"
    ).stdout
    assert (work / "exp/sat/decode.si/hyp.txt").read_text() == source


@pytest.mark.parametrize("keeps_variances", [True, False])
def test_an_eigenphone_iteration_equals_one_worked_out_frame_by_frame(toy, keeps_variances):
    """Step 2 by scikit-learn's ridge regression on the frames, and step 3 by equations 6 and 7."""
    model, phones = toy.model, toy.dictionary["phones"][:, :4].astype(float)
    speakers = {"one": toy.speech[:5], "two": [(1.2 * x, ids) for x, ids in toy.speech[5:]]}
    sums = np.zeros((3, model.num_gaussians, model.dim))
    for speech in speakers.values():
        features, ids = map(np.concatenate, zip(*speech, strict=True))
        shares = posteriors(model, features, ids)
        frames, gaussians = np.nonzero(shares * toy.dictionary["speech"] * (shares.sum(0) >= 0.01))
        targets = (features[frames] - model.means[gaussians]) / model.deviations[gaussians]
        ridge = Ridge(2 * 7.0, fit_intercept=False).fit(
            phones[gaussians], targets, shares[frames, gaussians]
        )
        moved = features[:, None] - ridge.predict(phones) * model.deviations
        sums += [np.einsum("tm,tmd->md", shares, moved**power) for power in (0, 1, 2)]
    method = Eigenphone(eigenphones=3, lambda2=7.0, lambda3=0.0)
    scheme = EigenphoneScheme(model, toy.dictionary, method, keeps_variances)
    found, _ = iterate(model, scheme, lambda: corpus(model, speakers))
    check_moments(found, sums, model if keeps_variances else None)


def test_an_nmf_iteration_reestimates_from_each_speakers_transformed_frames(toy):
    model, speakers = toy.model, {"one": toy.speech[:5], "two": toy.speech[5:]}
    scheme = FmllrWeightsScheme(Fmllr(fmllr_update_type="offset", fmllr_min_count=9), 10.0, {})
    found, _ = iterate(model, scheme, lambda: corpus(model, speakers))
    sums = np.zeros((3, model.num_gaussians, model.dim))
    for name, speech in speakers.items():
        features, ids = map(np.concatenate, zip(*speech, strict=True))
        precisions = posteriors(model, features, ids)[:, :, None] / model.variances
        shift = (precisions * (model.means - features[:, None])).sum((0, 1)) / precisions.sum(
            (0, 1)
        )
        assert_allclose(scheme.transforms[name][:, -1], shift, atol=1e-4)
        shares = posteriors(model, features + shift, ids)
        sums += [shares.T @ (features + shift) ** power for power in (0, 1, 2)]
    check_moments(found, sums, None)


@needs_kaldi
@pytest.mark.parametrize("scheme", ["eigenphone", "nmf"])
def test_kaldi_reads_the_result(work, scheme):
    train(scheme)
    assert sh("gmm-info exp/sat/final.mdl").stdout == sh("gmm-info exp/mono/final.mdl").stdout

"""Speakers and training sets with next to nothing in them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from speakadapt.adaptation.catalogue import NAMES
from speakadapt.adaptation.gmm.model import Model
from speakadapt.kaldi.gmm import read_gmms
from speakadapt.kaldi.sequences import encode_integer_list, read_integers
from tests.cli.commands import line
from tests.support import load, save, sh
from tests.toy import MODEL

THIN = {"spk2utt": "ark:spk2utt", "feats": "ark:thin.feats", "ali": "ark:thin.ali"}
WITHOUT_PRIORS = [
    "mllr --tau=0 --class-frames=0",
    "eigenvoice --prior-scale=0",
    "rsw --prior-scale=0",
    "eigenphone --lambda2=0 --lambda3=0",
    "map --tau=0 --variance-tau=0 --weight-tau=0 --update-flags=mvw",
]


@pytest.fixture
def thin(work):
    features, alignments = load("feats.ark"), load("ali.ark", read_integers)
    for key, (length, label) in {"one": (1, 9), "silent": (50, 1), "singular": (600, 9)}.items():
        features[key], alignments[key] = np.ones((length, 12), "f4"), np.full(length, label)
    save("thin.feats", features)
    save("thin.ali", alignments, encode_integer_list)
    real = " ".join(f"ann-{n}" for n in range(10))
    (work / "spk2utt").write_text(f"ann {real}\nnone\none one\nsilent silent\nsingular singular\n")
    sh(line("acc-stats", "--second-order", **THIN, out="ark:thin.stats"))


@pytest.mark.parametrize("method", [*NAMES, *WITHOUT_PRIORS])
def test_speakers_without_usable_speech(thin, method):
    name, *options = method.split()
    log = sh(line(f"adapt-{name}", *options, stats="ark:thin.stats", out="ark:p")).stderr
    sh(line("apply-adapt", profiles="ark:p"))
    models, base = load("out", read_gmms), Model.load(MODEL).gmms  # Reading refuses NaN.
    for key in ("none", "one", "silent"):
        assert f"WARNING (adapt-{name}) Unchanged {key}: only" in log
        assert_array_equal(models[key].means_invvars, base.means_invvars)
    assert "singular" in models and (models["ann"].gconsts != base.gconsts).any()
    assert "Done 5 speakers" in log and "adaptation changed nothing for" in log


def test_fmllr_for_those_speakers(thin):
    log, transforms = sh(line("adapt-fmllr", **THIN)).stderr, load("out")
    assert "singular: singular statistics" in log and "changed nothing for 4" in log
    assert [key for key, matrix in transforms.items() if (matrix != np.eye(12, 13)).any()] == [
        "ann"
    ]


@pytest.mark.parametrize("scheme", ["eigenphone", "nmf"])
def test_training_on_those_speakers(thin, scheme):
    sh(line("train-sat", f"--scheme={scheme}", **THIN))
    assert Model.load("out").num_gaussians == Model.load(MODEL).num_gaussians
    assert "Done 2 speakers, 3 with errors" in sh(line("build-dict", stats="ark:thin.stats")).stderr


@pytest.mark.parametrize("count", [1, 2])
def test_one_or_two_training_speakers(work, count):
    save("few", dict(list(load("train.ark").items())[:count]))
    assert (
        f"Only {count} training speakers"
        in sh(line("build-dict", stats="ark:few", file="dict")).stderr
    )
    for name in NAMES:
        assert "Done 3 speakers, 0 with errors" in sh(line(f"adapt-{name}")).stderr
    assert f"only {count} eigenvoices" in sh(line("adapt-eigenvoice", "--eigenvoices=50")).stderr


def test_a_speaker_without_a_profile_is_decoded_unadapted(work):
    save("some", dict(list(load("stats.ark").items())[:2]))
    sh(line("adapt-l1", stats="ark:some", out="ark:p"))
    assert "30 utterances, 0 with errors" in sh(line("decode-adapted", profiles="ark:p")).stderr
    log = sh(line("apply-adapt", "--spk2utt=ark:data/test/spk2utt", profiles="ark:p")).stderr
    assert list(load("out", read_gmms)) == ["ann", "bob", "cy"] and "no profile for cy" in log

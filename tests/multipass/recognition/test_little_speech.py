"""A SAT system with too little speech for the transform that its final.mdl needs."""

import numpy as np
import pytest

import speakadapt
from speakadapt.adaptation.formats.profile import read_profile
from tests.support import AN4, GOLDEN, STEPS, error_rates, load, needs_data, sh

SEARCH = "--max-active=1000 exp/tri3b exp/tri3b/graph"


@pytest.mark.parametrize("method", ["fmllr", "map", "kernel"])
def test_one_utterance_stays_on_the_first_pass_model(sat, method):
    options = f"--per-utt --method={method}"
    sh(f"recognise-adapted {options} exp/sat exp/mono/graph data/test ark:words ark:p")
    plain = speakadapt.load_model("exp/sat/final.alimdl").fingerprint
    for profile in load("p", read_profile).values():
        assert profile.fingerprint.matches(plain) and profile.transform is None
        assert bool(profile.parts) == (method != "fmllr")


def test_the_prior_gives_way_to_speech(work):
    """The MAP transform lies between the identity and the ML one, and nears that with more data."""
    ratios = []
    for count in (1, 10):
        (work / "some").write_text("ann " + " ".join(f"ann-{n}" for n in range(count)) + "\n")
        found = {}
        for estimator in ("ml", "map"):
            sh(
                f"adapt-fmllr --estimator={estimator} --iters=2 --fmllr-min-count=0 --ali "
                "--spk2utt=ark:some exp/mono/final.mdl ark:feats.ark ark:ali.ark ark:trans"
            )
            found[estimator] = np.linalg.norm(load("trans")["ann"] - np.eye(12, 13))
        ratios.append(found["map"] / found["ml"])
    assert 0 < ratios[0] < ratios[1] < 1


@pytest.fixture(scope="module")
def dictionary(tmp_path_factory):
    out = tmp_path_factory.mktemp("dictionary")
    sh(
        f"'{STEPS}/build_dict.sh' --nj 1 --dict-opts --parts=speakers,phones data/train data/lang "
        f"exp/tri3b {out}",
        cwd=AN4,
    )
    return out / "dict"


@needs_data
def test_no_method_spoils_a_real_sentence(dictionary):
    for method in ("l1", "eigenphone", "map", "fmllr"):
        options = f"--method={method} --dict={dictionary} {SEARCH}"
        words = sh(f"speakadapt transcribe {options} {GOLDEN}/wav/fcaw-an406.wav", cwd=AN4).stdout
        assert words.split()[-5:] == ["M", "E", "F", "THREE", "NINE"]


@needs_data
def test_fmllr_on_each_utterance_is_no_worse_than_none():
    command = "recognise-adapted {} {} data/test ark,t:- | score-adapt data/test/text -"
    before, after = (
        error_rates(sh(command.format(options, SEARCH), cwd=AN4).stdout)[0]
        for options in ("--method=unadapted", "--method=fmllr --per-utt")
    )
    assert after <= before + 0.3  # Two words of 773.


@pytest.mark.parametrize(("options", "is_adapted"), [("", False), ("--min-frames=10", True)])
def test_map_is_not_enrolled_on_a_few_words_unless_that_is_asked_for(work, options, is_adapted):
    sh(
        "make-trials --protocol=first --amounts=2 --ali=ark:ali.ark data/test t; recognise-adapted "
        f"--method=map --adapt-opts='{options}' --enrol-data=t/adapt_2 "
        "--enrol-ali=ark:t/adapt_2/ali.ark exp/mono exp/mono/graph t/test ark:words ark:p"
    )
    assert {profile.is_adapted for profile in load("p", read_profile).values()} == {is_adapted}

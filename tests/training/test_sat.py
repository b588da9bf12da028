import re

import numpy as np
import pytest

from tests.support import STEPS, error_rates, needs_kaldi, sh


def train(scheme):
    return sh(
        f"'{STEPS}/train_sat.sh' --scheme {scheme} --iters 5 --dict-dir exp/mono_dict "
        "data/train exp/mono exp/sat"
    )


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


@needs_kaldi
@pytest.mark.parametrize("scheme", ["eigenphone", "nmf"])
def test_kaldi_reads_the_result(work, scheme):
    train(scheme)
    assert sh("gmm-info exp/sat/final.mdl").stdout == sh("gmm-info exp/mono/final.mdl").stdout

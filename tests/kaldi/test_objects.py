"""Models and graphs."""

import kaldifst
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from speakadapt.adaptation.formats.profile import read_profile
from speakadapt.adaptation.gmm.model import Model
from speakadapt.kaldi.errors import InputError
from speakadapt.kaldi.fst import encode_graph, read_graph
from speakadapt.kaldi.gmm import Gmms
from speakadapt.kaldi.streams import read_object
from speakadapt.native.gaussians import log_likelihoods
from tests.support import contents, load, needs_kaldi, save, sh

LONE = """<DiagGMM> <WEIGHTS> [ 0.25 0.75 ] <MEANS_INVVARS> [
 -10 0
 10 0 ] <INV_VARS> [
 1 1
 1 4 ] </DiagGMM>
"""
TUPLES = f"""<TransitionModel> <Topology> <TopologyEntry> <ForPhones> 1 </ForPhones>
<State> 0 <ForwardPdfClass> 0 <SelfLoopPdfClass> 1 <Transition> 0 0.5 <Transition> 1 0.5 </State>
<State> 1 </State> </TopologyEntry> </Topology> <Tuples> 1
1 0 0 1
</Tuples> <LogProbs> [ 0 -0.7 -0.7 ] </LogProbs> </TransitionModel>
<DIMENSION> 2 <NUMPDFS> 2 {LONE} {LONE}"""


@pytest.mark.parametrize("binary", [True, False])
def test_a_model_comes_back_exactly(toy, toy_folder, scratch, binary):
    toy.model.save("copy", binary)
    Model.load("copy").save("again")
    assert contents("again") == contents(toy_folder / "exp/mono/final.mdl")


@pytest.mark.parametrize("binary", [True, False])
def test_tuples_give_self_loops_their_own_pdf(scratch, binary):
    (scratch / "text").write_text(TUPLES)
    Model.load("text").save("copy", binary)
    assert b"<Tuples>" in contents("copy")
    assert Model.load("copy").pdf_of_id[1:].tolist() == [1, 0]


@needs_kaldi
@pytest.mark.parametrize("binary", [True, False])
def test_kaldi_reads_our_tuples(scratch, binary):
    (scratch / "text").write_text(TUPLES)
    Model.load("text").save("ours", binary)
    sh("gmm-copy ours theirs")
    assert Model.load("theirs").pdf_of_id[1:].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("good", "bad", "cause"),
    [
        ("0.25", "nan", "NaN or infinity"),
        ("0.25", "-0.25", "a negative weight"),
        ("1 4", "1 0", "a variance that is not positive"),
        ("0.25", "3e38", "a weight or a mean beyond 1e6"),
        ("-10 0", "-3e38 0", "a weight or a mean beyond 1e6"),
        ("1 1\n", "1e-7 1\n", "a weight or a mean beyond 1e6"),
        ("1 4", "1 3e38", "a variance outside 1e-12 to 1e12"),
        ("1 4", "1 1e-44", "a variance outside 1e-12 to 1e12"),
    ],
)
def test_a_model_with_impossible_values_is_refused(scratch, good, bad, cause):
    (scratch / "ubm").write_text(LONE.replace(good, bad))
    with pytest.raises(InputError, match=f"ubm.*{cause}"):
        Model.load("ubm")


def test_a_model_at_the_limits_scores_features_at_theirs(scratch):
    means, precisions = np.float32([[-9e5, 9e5]]), np.float32([[9e11, 2e-12]])
    gmms = Gmms(np.array([0, 1]), np.float32([9e5]), means * precisions, precisions)
    Model(gmms, None).save("ubm")
    score = log_likelihoods(Model.load("ubm").gmms, -means)
    assert_allclose(score, -0.5 * 9e11 * 1.8e6**2, rtol=1e-5)


def test_a_lone_gmm_adapts_as_one_state(scratch):
    (scratch / "ubm").write_text(LONE)
    save("feats", {"u": np.tile(np.float32([12, 1]), (10, 1))})
    (scratch / "ali").write_text("u" + " 0" * 10 + "\n")
    sh(
        "acc-stats --ali ubm ark:feats ark:ali ark:- | "
        "adapt-map --min-frames=1 ubm ark:- ark:profiles"
    )
    sh("apply-adapt --speaker=u ubm ark:profiles own")
    assert contents("own").startswith(b"\0B<DiagGMM>") and load("profiles", read_profile)["u"].parts
    assert_allclose(Model.load("own").means, [[-10, 0], [11, 0.5]], atol=1e-5)


@pytest.mark.parametrize("kind", [b"const", b"vector"])
def test_graphs_pass_through_openfst(toy_folder, scratch, kind):
    graph = read_object(str(toy_folder / "exp/mono/graph/HCLG.fst"), read_graph)
    (scratch / "ours").write_bytes(encode_graph(graph, kind))
    kaldifst.StdVectorFst(kaldifst.StdFst.read("ours")).write("theirs")
    for found, wanted in zip(read_object("theirs", read_graph), graph, strict=True):
        assert_array_equal(found, wanted)

import re
import shutil

import numpy as np
import pytest
from scipy import stats

from speakadapt.evaluate import significance
from speakadapt.evaluate.errors import Score, characters
from tests.support import contents, fails, sh


def systems(seed):
    """A reference with two noisy copies.

    It is small, since Debian's sctk 2.4.10 miscomputes binomials of more than 20 trials.
    """
    random = np.random.default_rng(seed)
    reference = {
        f"s{s:02}-{n}": [f"w{w}" for w in random.choice(900, 9 + 2 * s, replace=False)]
        for s in range(18)
        for n in range(2)
    }

    def spoil(words, rate):
        edits = random.choice(4, len(words), p=[1 - rate, 0.6 * rate, 0.2 * rate, 0.2 * rate])
        return [x for w, e in zip(words, edits, strict=True) for x in ([w], ["x"], [], [w, "y"])[e]]

    return reference, *({k: spoil(w, r) for k, w in reference.items()} for r in (0.08, 0.06))


@pytest.mark.skipif(not shutil.which("sctk"), reason="needs NIST's sctk (a Debian package)")
@pytest.mark.parametrize("seed", range(5))
def test_significance_equals_sctks(scratch, seed):
    reference, first, second = systems(seed)
    for name, transcripts in zip("rab", (reference, first, second), strict=True):
        (scratch / name).write_text(
            "".join(f"{' '.join(w)} ({k})\n" for k, w in transcripts.items())
        )
    sh("for h in a b; do sctk sclite -r r trn -h $h trn $h -i spu_id -o sgml; done")
    ours = significance.compare(reference, first, second, {key: key[:3] for key in reference})
    for test, value in zip(("mapsswe", "sign", "wilc", "mcn"), ours, strict=False):
        table = sh(f"cat a.sgml b.sgml | sctk sc_stats -p -u -n - -t {test}").stdout
        (theirs,) = re.findall(r"(\d\.\d{3})[ *]+\|\|", table)
        slack = 0.12 if test == "wilc" else 0.03  # sctk gives an odd tie to one side; we halve it.
        assert value == pytest.approx(float(theirs), abs=0.002, rel=slack), test


@pytest.mark.parametrize("seed", range(5))
def test_rank_tests_equal_scipys(seed):
    differences = np.r_[0, np.random.default_rng(seed).normal(0.3, 1, 40)]
    wanted = stats.wilcoxon(differences, zero_method="zsplit", method="approx").pvalue
    assert significance.wilcoxon(differences.tolist()) == pytest.approx(wanted)
    wanted = stats.binomtest((differences > 0).sum(), np.count_nonzero(differences)).pvalue
    assert significance.sign_test(differences[differences != 0].tolist()) == pytest.approx(wanted)


def test_identical_systems_do_not_differ():
    reference, first, _ = systems(0)
    found = significance.compare(reference, first, first, {key: key[:3] for key in reference})
    assert found == (1, 1, 1, 1, 0, 18)


def test_a_missing_utterance_counts_as_deleted():
    score = Score.of({"a": list("pqrs"), "b": list("tu")}, {"a": list("pxrsy")})
    assert score.lines()[0] == "%WER 66.67 [ 4 / 6, 1 ins, 2 del, 1 sub ]"


def test_characters_and_syllables(scratch):
    assert characters(["你好", "<UNK>", "e\u0301t"]) == ["你", "好", "<UNK>", "é", "t"]
    files = {
        "ref": "u 他们 好",
        "hyp": "u 她 们好",
        "lexicon": "他们 ta1 men5\n她 ta1\n好 hao3\n们好 men5 hao3",
    }
    for name, text in files.items():
        (scratch / name).write_text(text, encoding="utf-8")
    assert sh("score-adapt --cer ref hyp").stdout.startswith("%WER 33.33 [ 1 / 3,")
    assert sh("score-adapt --lexicon=lexicon ref hyp").stdout.startswith("%WER 0.00 [ 0 / 3,")
    (scratch / "hyp").write_text(files["hyp"], encoding="gbk")
    fails("score-adapt --cer ref hyp", "hyp", "needs UTF-8")


def test_a_report_holds_no_markup_from_its_input(work):
    (work / "systems").write_text("<b>|$x^$ 2 1500 hyp.txt\n")
    table = sh("report-adapt --plot=p.png data/test/{text,utt2spk} hyp.txt systems").stdout
    assert r"| \<b\>\|$x^$ " in table and "1,500" in table
    assert contents("p.png").startswith(b"\x89PNG")


def test_a_gains_interval_is_students_on_the_speakers_totals():
    errors = np.random.default_rng(0).integers(0, 9, (2, 6, 5))
    before, after = (dict(np.ndenumerate(own)) for own in errors)
    wanted = stats.ttest_rel(*errors.sum(axis=2)).confidence_interval()
    found = significance.gain_interval(before, after, {key: key[0] for key in before})
    assert found == pytest.approx((6 * wanted.low, 6 * wanted.high))

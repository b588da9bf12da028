import pytest

from speakadapt.kaldi.datadir import DataDir, group
from tests.support import load, sh


def speech(folder):
    """Each trial's recordings, by where their features are."""
    data = DataDir.read(folder)
    return {trial: {data.feats[key] for key in keys} for trial, keys in group(data.utt2spk).items()}


@pytest.mark.parametrize(("protocol", "trials"), [("halves", 6), ("draws", 9)])
@pytest.mark.parametrize("unit", ["sentences", "seconds"])
def test_enrolment_never_holds_test_speech(work, protocol, trials, unit):
    sh(f"make-trials --protocol={protocol} --unit={unit} --amounts=2,4 data/test out")
    tested, few, more = (speech(f"out/{name}") for name in ("test", "adapt_2", "adapt_4"))
    assert len(tested) == trials
    for trial, recordings in tested.items():
        assert recordings and few[trial] < more[trial] and not more[trial] & recordings


def test_seconds_are_the_fewest_sentences_that_reach_them(work):
    sh("make-trials --protocol=draws --unit=seconds --amounts=3 data/test out")
    lengths = {key: len(matrix) for key, matrix in load("feats.ark").items()}
    for keys in group(DataDir.read("out/adapt_3").utt2spk).values():
        frames = [lengths[key[3:]] for key in keys]
        assert sum(frames) - max(frames) < 300 <= sum(frames)


def test_batches_stay_within_a_speaker(work):
    sh("make-trials --protocol=batches --amounts=4 data/test out")
    batches = group(DataDir.read("out/adapt_4").utt2spk).values()
    assert [len(keys) for keys in batches] == [4, 4, 2] * 3
    assert all(len({key.split("-")[0] for key in keys}) == 1 for keys in batches)

import pytest

import speakadapt
from speakadapt.kaldi.datadir import DataDir, group
from speakadapt.kaldi.sequences import read_integers
from tests.support import fails, load, sh


def speech(folder):
    """Each trial's recordings, by where their features are."""
    data = DataDir.read(folder)
    return {trial: {data.feats[key] for key in keys} for trial, keys in group(data.utt2spk).items()}


@pytest.mark.parametrize(("protocol", "trials"), [("halves", 6), ("first", 3), ("draws", 9)])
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


@pytest.fixture
def two_sets(work):
    """data/test as data/dev, of each speaker's last six utterances, and data/dev_enrol."""
    data = DataDir.read("data/test")
    data.keep(key for key in data.utt2spk if key[-1] < "4").write("data/dev_enrol")
    data.keep(key for key in data.utt2spk if key[-1] >= "4").write("data/dev")
    return "--enrol-data=data/dev_enrol data/dev out"


def test_an_enrolment_folder_gives_all_the_enrolment_and_none_of_the_test(two_sets):
    sh(f"make-trials --protocol=draws --amounts=4 {two_sets}")
    for name, source in (("adapt_4", "data/dev_enrol"), ("test", "data/dev")):
        wanted = speech(source)
        assert speech(f"out/{name}") == {f"t{n}-{s}": wanted[s] for s in wanted for n in (1, 2, 3)}
    sh(f"make-trials --protocol=first --amounts=2 {two_sets}")
    assert group(DataDir.read("out/adapt_2").utt2spk)["t1-bob"] == ["t1-bob-0", "t1-bob-1"]


def test_a_divided_test_has_each_sentence_once(two_sets):
    sh(f"make-trials --protocol=draws --amounts=1 --divide-test {two_sets}")
    tested = DataDir.read("out/test")
    assert sorted(tested.feats.values()) == sorted(DataDir.read("data/dev").feats.values())
    assert [len(keys) for keys in group(tested.utt2spk).values()] == [2] * 9


def test_seconds_of_speech_are_exact_and_leave_out_silence(two_sets, toy):
    sh(
        "make-trials --protocol=draws --unit=speech --amounts=0.5,1.5 --ali=ark:ali.ark "
        f"--exp-dir=exp/mono --lang=data/lang {two_sets}"
    )
    for amount, frames in (("0.5", 50), ("1.5", 150)):
        folder = f"out/adapt_{amount}"
        labels = load(f"{folder}/ali.ark", read_integers)
        lengths = {key: len(x) for key, x in speakadapt.read_features(f"scp:{folder}/feats.scp")}
        assert lengths == {key: len(ids) for key, ids in labels.items()}
        for keys in group(DataDir.read(folder).utt2spk).values():
            assert sum((toy.model.phone_of_id[labels[key]] != 1).sum() for key in keys) == frames


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--enrol-data=data/test", "must not hold test speech"),
        ("--enrol-data=data/train", "speech in data/train"),
        ("--enrol-data=data/dev_enrol --protocol=batches", "leave out --enrol-data"),
        ("--divide-test", "needs --enrol-data"),
        ("--unit=speech", "needs alignments"),
    ],
)
def test_an_experiment_that_cannot_be_made_is_refused(two_sets, options, cause):
    fails(f"make-trials {options} data/dev out", cause)


@pytest.mark.parametrize(("amount", "warns"), [(5, False), (9, True)])
def test_using_up_most_of_the_test_set_gets_a_warning(work, amount, warns):
    log = sh(f"make-trials --protocol=draws --draws=2 --amounts={amount} data/test t").stderr
    assert ("only 3 of its 30 sentences are left" in log) == ("uses up" in log) == warns


def test_each_draw_is_tested_on_its_own_few_sentences(work):
    sh("make-trials --protocol=draws --draws=2 --amounts=2 --test-size=3 data/test t")
    tested, enrolled = (group(DataDir.read(f"t/{name}").utt2spk) for name in ("test", "adapt_2"))
    assert [len(keys) for keys in tested.values()] == [3] * 6
    assert not any(set(keys) & set(enrolled[name]) for name, keys in tested.items())
    assert [key[3:] for key in tested["t1-ann"]] != [key[3:] for key in tested["t2-ann"]]

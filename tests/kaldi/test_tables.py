import kaldi_io
import kaldi_native_io as native
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from speakadapt.adaptation.formats.statistics import read_statistics
from speakadapt.kaldi.errors import InputError
from speakadapt.kaldi.matrix import encode_array, read_matrix, read_vector
from speakadapt.kaldi.sequences import (
    Posterior,
    encode_integer_list,
    encode_posterior,
    read_integers,
    read_posterior,
)
from speakadapt.kaldi.tables import lookup_table, read_table
from tests.support import load, save

pytestmark = pytest.mark.usefixtures("scratch")


def matrices(seed, dtype="f4"):
    random = np.random.default_rng(seed)
    return {
        f"k{n}": random.normal(0, 10.0 ** random.integers(-3, 4), random.integers(1, 50, 2)).astype(
            dtype
        )
        for n in range(8)
    }


def assert_same(found, wanted):
    assert list(found) == list(wanted)
    for key, values in wanted.items():
        assert_array_equal(np.asarray(found[key], values.dtype), values)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("form", ["", ",t"])
def test_arrays_come_back_exactly(seed, dtype, form):
    table = matrices(seed, dtype)
    save("a,s", table, options=f"{form},scp")
    assert_same(load("a"), table)
    assert_same(dict(read_table("scp:s", read_matrix)), table)
    vectors = {key: matrix[0] for key, matrix in table.items()}
    save("v", vectors, options=form)
    assert_same(load("v", read_vector), vectors)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("form", ["", ",t"])
def test_sequences_are_read_by_kaldis_code_and_ours(seed, form):
    random = np.random.default_rng(seed)
    ids = {f"k{n}": random.integers(1, 9999, n * 3, np.int32) for n in range(6)}
    save("ali", ids, encode_integer_list, form)
    assert_same(load("ali", read_integers), ids)
    assert_same(dict(native.SequentialInt32VectorReader("ark:ali")), ids)
    posteriors = {
        key: Posterior(
            n, np.sort(random.integers(0, n or 1, len(v))), v, random.random(len(v), "f4")
        )
        for n, (key, v) in enumerate(ids.items())
    }
    save("post", posteriors, encode_posterior, form)
    ours, theirs = load("post", read_posterior), dict(native.SequentialPosteriorReader("ark:post"))
    for key, posterior in posteriors.items():
        for found, wanted in zip(ours[key], posterior, strict=True):
            assert_array_equal(found, wanted)
        flat = [(t, *pair) for t, frame in enumerate(theirs[key]) for pair in frame]
        assert flat == list(zip(*(field.tolist() for field in posterior[1:]), strict=True))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("form", ["", ",t"])
def test_kaldi_io_reads_ours(dtype, form):
    table = matrices(0, dtype)
    save("a,s", table, options=f"{form},scp")
    for found in (dict(kaldi_io.read_mat_ark("a")), dict(kaldi_io.read_mat_scp("s"))):
        assert list(found) == list(table)
        for key, matrix in table.items():
            assert_allclose(found[key], matrix, rtol=1e-6)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_we_read_kaldi_ios(dtype):
    table = matrices(1, dtype)
    with open("a", "wb") as file:
        for key, matrix in table.items():
            kaldi_io.write_mat(file, matrix, key)
    assert_same(load("a"), table)


def test_statistics_pass_through_kaldi_io(toy, toy_folder):
    with open("a", "wb") as file:
        for key, matrix in kaldi_io.read_mat_ark(str(toy_folder / "stats.ark")):
            kaldi_io.write_mat(file, matrix, key)
    assert_array_equal(load("a", read_statistics)["ann"].first, toy.stats.first)


@pytest.mark.parametrize(
    "method", ["kAutomaticMethod", "kSpeechFeature", "kTwoByteAuto", "kOneByteAuto"]
)
def test_compressed_matrices_equal_kaldis(method):
    with native.CompressedMatrixWriter("ark:a") as writer:
        for key, matrix in matrices(2).items():
            writer.write(key, matrix, getattr(native.CompressionMethod, method))
    found = load("a")
    for key, matrix in native.SequentialFloatMatrixReader("ark:a"):
        assert_allclose(found[key], matrix, atol=1e-6 * abs(matrix).max())


@pytest.mark.parametrize(
    ("span", "index"),
    [
        ("3:5", np.s_[3:6]),
        ("0:0,1:2", np.s_[:1, 1:3]),
        (":,2:2", np.s_[:, 2:3]),
        ("6:9", np.s_[6:]),
    ],
)
def test_ranges_are_inclusive(scratch, span, index):
    matrix = np.arange(32, dtype="f4").reshape(8, 4)
    save("feats.ark", {"utt-1": matrix})
    (scratch / "s").write_text(f"part feats.ark:6[{span}]\n")
    assert_same(dict(read_table("scp:s", read_matrix)), {"part": matrix[index]})


@pytest.mark.parametrize("span", ["5:3", "0:11", "0:1,0:4", "3", "a:b"])
def test_bad_ranges(scratch, span):
    save("a", {"k": np.ones((8, 4), "f4")})
    (scratch / "s").write_text(f"part a:2[{span}]\n")
    with pytest.raises(InputError, match="range"):
        dict(read_table("scp:s", read_matrix))


@pytest.mark.parametrize("options", ["", ",s", ",s,cs", ",o,s,cs,p,bg", ",ns,ncs,no,np,t"])
def test_lookup(options):
    table = matrices(3)
    save("a", table)
    with lookup_table(f"ark{options}:cat a |", read_matrix) as lookup:
        assert_array_equal(lookup("k1"), table["k1"])
        assert lookup("k15") is None
        assert_array_equal(lookup("k7"), table["k7"])


def test_permissive_reading_keeps_what_is_whole(scratch):
    table = matrices(4)
    whole = b"".join(k.encode() + b" \0B" + encode_array(m, True) for k, m in table.items())
    (scratch / "a").write_bytes(whole[:-3])
    assert list(dict(read_table("ark,p:a", read_matrix))) == list(table)[:-1]

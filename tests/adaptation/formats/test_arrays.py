import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from speakadapt.adaptation.formats.arrays import encode_values, read_values
from speakadapt.kaldi.reader import Reader


def rounded(values, exponent):
    return (np.rint(values / 2.0**exponent) * 2.0**exponent).astype("f4") + 0


def round_trip(values, binary):
    data = encode_values(values, binary)
    reader = Reader(io.BytesIO(b"\0B" * binary + data).read)
    reader.begin_object()
    return read_values(reader), len(data)


@pytest.mark.parametrize("binary", [True, False])
def test_any_array_comes_back_exactly(binary):
    random = np.random.default_rng(0)
    for _ in range(200):
        shape = random.integers(0, 30, random.integers(1, 4))
        values = random.normal(0, 10.0 ** random.integers(-3, 5), shape).astype("f4")
        labels = np.repeat(
            random.integers(-9, 10 ** random.integers(1, 7), 30), random.integers(0, 9, 30)
        )
        for array in (
            values,
            rounded(values, random.integers(-16, 4)),
            rounded(values, 2) * random.integers(0, 8, shape[-1]).astype("f4") / 64,
            values * (random.random(shape) < 0.1),
            values * 0,
            labels.astype("i4"),
        ):
            found, _ = round_trip(array, binary)
            assert found.dtype == array.dtype
            assert_array_equal(found, array)


def test_rounded_values_take_about_their_entropy():
    values = rounded(np.random.default_rng(0).normal(0, 0.1, (2000, 39)), -3)
    shares = np.unique(values, return_counts=True)[1] / values.size
    assert round_trip(values, True)[1] < 1.1 * values.size * -(shares @ np.log2(shares)) / 8

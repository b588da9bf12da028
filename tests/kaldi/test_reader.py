import io

import numpy as np
import pytest

from speakadapt.kaldi.arrays import read_array
from speakadapt.kaldi.errors import InputError
from speakadapt.kaldi.reader import Reader


@pytest.mark.parametrize("is_pipe", [False, True])
def test_an_array_of_many_pieces_is_read_whole_or_refused(is_pipe):
    values = np.arange(700_001, dtype="<i4")
    data = b"head" + values.tobytes() + b"tail"

    def reader_of(data):
        reader = Reader(io.BytesIO(data).read, None if is_pipe else len(data))
        reader.take(4)
        return reader

    reader = reader_of(data)
    assert np.array_equal(read_array(reader, len(values), values.dtype), values)
    assert reader.take(4) == b"tail"
    with pytest.raises(InputError, match="truncated"):
        read_array(reader_of(data[:-5]), len(values), values.dtype)

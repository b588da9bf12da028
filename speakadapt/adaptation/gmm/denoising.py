"""The settings of a speaker's denoising, which a profile holds. asr/frontend applies them."""

from typing import NamedTuple

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...kaldi.matrix import single

REGIONS = 3  # Low, middle and high bands each have a reverberation time.
LONGEST_DECAY = 4.0  # Seconds.


class Denoising(NamedTuple):
    """How much noise and reverberation to remove. The noise is measured in each recording."""

    floor: float = 1.0  # The least gain on the power. With 1 nothing is removed.
    noise_frames: int = 1000  # The noise is taken to be steady for so long.
    reverberation: tuple[float, ...] = (0.0,) * REGIONS  # Seconds to decay by 60 dB.

    @classmethod
    def from_values(cls, values: Array) -> "Denoising":
        floor, frames, *times = (float(str(value)) for value in single(values).ravel())
        is_valid = 0 < floor <= 1 and 8 <= frames <= 1e6 and len(times) == REGIONS
        if not (is_valid and all(0 <= time <= LONGEST_DECAY for time in times)):
            raise InputError("corrupt: the profile's denoising is out of range")
        return cls(floor, int(frames), tuple(times))

    def values(self) -> Array:
        return np.array([self.floor, self.noise_frames, *self.reverberation], np.float32)


def is_active(denoising: Denoising | None) -> bool:
    return denoising is not None and denoising.floor < 1


def with_denoising(note: str, denoising: Denoising | None) -> str:
    """A line of a log, and what was removed."""
    if denoising is None or not is_active(denoising):
        return note
    noise = "steady" if denoising.noise_frames == Denoising().noise_frames else "changing"
    most = -10 * np.log10(denoising.floor)
    times = ", ".join(f"{time:.1f}" for time in denoising.reverberation)
    room = f" and of reverberation ({times} s, from low to high)" * any(denoising.reverberation)
    return f"{note}; denoised by up to {most:.0f} dB of {noise} noise{room}"

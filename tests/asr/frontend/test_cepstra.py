"""Our MFCCs against kaldi-native-fbank's, which is Kaldi's code."""

import kaldi_native_fbank as fbank
import numpy as np
import pytest
from numpy.testing import assert_allclose

from speakadapt.asr.frontend.mfcc import Mfcc

# Kaldi's option, its place among the library's, and the values to try.
OPTIONS = {
    "frame-length": ("frame_opts.frame_length_ms", [25.0, 20.0]),
    "frame-shift": ("frame_opts.frame_shift_ms", [10.0, 5.0, 30.0]),
    "preemphasis-coefficient": ("frame_opts.preemph_coeff", [0.97, 0.0]),
    "remove-dc-offset": ("frame_opts.remove_dc_offset", [True, False]),
    "window-type": (
        "frame_opts.window_type",
        ["povey", "hamming", "hanning", "rectangular", "sine", "blackman"],
    ),
    "round-to-power-of-two": ("frame_opts.round_to_power_of_two", [True, False]),
    "snip-edges": ("frame_opts.snip_edges", [True, False]),
    "num-mel-bins": ("mel_opts.num_bins", [23, 30]),
    "low-freq": ("mel_opts.low_freq", [20.0, 100.0]),
    "high-freq": ("mel_opts.high_freq", [0.0, -200.0, 7000.0]),
    "num-ceps": ("num_ceps", [13, 20]),
    "use-energy": ("use_energy", [True, False]),
    "energy-floor": ("energy_floor", [0.0, 1e9]),
    "raw-energy": ("raw_energy", [True, False]),
    "cepstral-lifter": ("cepstral_lifter", [22.0, 0.0]),
    "htk-compat": ("htk_compat", [True, False]),
}


@pytest.mark.parametrize("length", [0, 90, 399, 400, 48123])
def test_any_options_give_kaldis_features(length):
    random = np.random.default_rng(length)
    for _ in range(12):
        samples = (100 + 1000 * random.standard_normal(length)).astype(np.float32)
        chosen, theirs = {"dither": 0.0}, fbank.MfccOptions()
        theirs.frame_opts.dither = 0
        for name, (place, values) in OPTIONS.items():
            group, _, leaf = place.rpartition(".")
            chosen[name] = values[random.integers(len(values))]
            setattr(getattr(theirs, group) if group else theirs, leaf, chosen[name])
        computer = fbank.OnlineMfcc(theirs)
        computer.accept_waveform(16000, samples.tolist())
        computer.input_finished()
        wanted = [computer.get_frame(index) for index in range(computer.num_frames_ready)]
        wanted = np.reshape(wanted, (-1, chosen["num-ceps"]))
        assert_allclose(Mfcc(chosen)(samples, 16000), wanted, atol=5e-3, err_msg=str(chosen))

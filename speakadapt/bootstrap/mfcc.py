"""MFCCs and CMVN statistics for a data folder, as Kaldi's make_mfcc.sh leaves them."""

import io
import os
import wave

import kaldi_native_fbank as fbank
import numpy as np

from ..kaldi.errors import InputError, located
from ..kaldi.matrix import encode_array
from ..kaldi.reader import Array
from ..kaldi.sequences import read_tokens
from ..kaldi.streams import open_input
from ..kaldi.tables import read_script, read_table, write_table


def mfcc(rxfilename: str) -> Array:
    """(T, 13): compute-mfcc-feats --use-energy=false --dither=0, at the file's own rate."""
    with located(rxfilename), open_input(rxfilename) as reader:
        try:
            with wave.open(io.BytesIO(reader.rest())) as file:
                form, data = file.getparams(), file.readframes(file.getnframes())
        except (wave.Error, EOFError, RuntimeError) as error:
            raise InputError(f"expected a wav file ({error})") from None
        if (form.nchannels, form.sampwidth) != (1, 2) or not 4000 <= form.framerate <= 192000:
            raise InputError("expected 16-bit mono audio at 4 to 192 kHz")
    options = fbank.MfccOptions()
    options.use_energy, options.mel_opts.num_bins = False, 23
    options.frame_opts.dither, options.frame_opts.samp_freq = 0, form.framerate
    computer = fbank.OnlineMfcc(options)
    computer.accept_waveform(form.framerate, np.frombuffer(data, "<i2", len(data) // 2).tolist())
    computer.input_finished()
    frames = [computer.get_frame(index) for index in range(computer.num_frames_ready)]
    return np.array(frames, np.float32).reshape(-1, options.num_ceps)


def write_features(folder: str) -> int:
    """Write feats.scp and cmvn.scp with their archives, and count the utterances."""
    folder = os.path.abspath(folder)
    if "," in folder:
        raise InputError(f"{folder}: Kaldi's ark,scp: form cannot hold a path with a comma")
    recordings = read_script(f"{folder}/wav.scp")
    with (
        write_table(f"ark,scp:{folder}/feats.ark,{folder}/feats.scp", encode_array) as write,
        write_table(f"ark,scp:{folder}/cmvn.ark,{folder}/cmvn.scp", encode_array) as write_cmvn,
    ):
        for speaker, keys in read_table(f"ark:{folder}/spk2utt", read_tokens):
            stats = np.zeros((2, 14))
            for key in keys:
                if key not in recordings:
                    raise InputError(f"{folder}/wav.scp has no recording for {key}")
                features = mfcc(recordings[key])
                write(key, features)
                stats[0] += np.r_[features.sum(axis=0, dtype=float), len(features)]
                stats[1, :-1] += np.square(features, dtype=float).sum(axis=0)
            write_cmvn(speaker, stats)
    return len(recordings)

"""split-data."""

import logging
import re

from ..asr.frontend.data_features import read_with_features
from ..asr.system.published import experiment_folder
from ..kaldi.datadir import TABLES, group
from ..kaldi.errors import InputError
from ..kaldi.outputs import OutputFolder
from ..kaldi.text import decode, read_lines

log = logging.getLogger(__name__)


def split_data(
    per_utt: bool,
    exclude: str,
    text: str,
    exp_dir: str,
    mfcc_config: str,
    data_dir: str,
    num_jobs: str,
    out_dir: str,
) -> None:
    """Write a clean copy of a data folder, and its parts by speaker in 1/, 2/, ...

    It prints the number of parts, which is at most the number of speakers. They are the parts
    that Kaldi's utils/split_data.sh makes.
    """
    if not re.fullmatch("0*[1-9][0-9]{0,8}", num_jobs):
        raise InputError(f"the number of jobs must be 1 or more, not {num_jobs}")
    data = read_with_features(
        data_dir, text, experiment_folder(exp_dir), mfcc_config, f"{out_dir}/mfcc"
    )
    if exclude:
        unwanted = {decode(line.split()[0]) for _, line in read_lines(exclude)}
        data = data.keep(key for key in data.utt2spk if key not in unwanted)
        if not data.utt2spk:
            raise InputError(f"{exclude} leaves out every utterance of {data_dir}")
    if per_utt:
        data = data.regroup({key: (key, key) for key in data.utt2spk})
    parts, files = data.split(int(num_jobs)), data.files()
    for number, part in enumerate(parts, 1):
        files |= part.files(f"{number}/")
    replaced = [*TABLES, *(f"[0-9]*/{name}" for name in TABLES)]
    OutputFolder(out_dir, "split-data", [data_dir]).write_files(files, replaced)
    print(len(parts))
    log.info("Done %d speakers, 0 with errors", len(group(data.utt2spk)))

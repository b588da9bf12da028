"""show-adapt."""

import os
from collections.abc import Iterator

import numpy as np

from ...acoustic.model import Model
from ...acoustic.statistics import Statistics
from ...formats import dictionary
from ...formats.parts import Offsets, SparseOffsets
from ...formats.profile import Profile, encode_profile, read_profile
from ...formats.statistics import read_statistics
from ...kaldi.reader import BINARY_MARK, Reader
from ...kaldi.specifiers import as_rspecifier, is_table
from ...kaldi.tables import read_table
from ...kaldi.tally import Tally
from ..command import tool


def _read_entry(reader: Reader) -> Profile | Statistics:
    is_profile = reader.peek(16).lstrip().startswith(b"<")
    return read_profile(reader) if is_profile else read_statistics(reader)


def _describe_table(rspecifier: str) -> Iterator[str]:
    tally = Tally("speakers", rspecifier)
    changes: dict[int, np.ndarray] = {}  # By the models' dimension.
    for key, entry in read_table(rspecifier, _read_entry):
        tally.done += 1
        if isinstance(entry, Statistics):
            order = "first" if entry.second is None else "second"
            yield (
                f"{key} statistics: {entry.frames:.1f} frames, {len(entry.gaussians)} Gaussians, "
                f"{order} order, model {entry.fingerprint}"
            )
            continue
        kinds = (
            " + ".join(
                ["transform"] * (entry.transform is not None) + [p.kind for p in entry.parts]
            )
            or "unadapted"
        )
        yield (
            f"{key} profile: {kinds}, {len(encode_profile(entry, True))} bytes, "
            f"model {entry.fingerprint}, dictionary {entry.dictionary or 'none'}"
        )
        for part in entry.parts:
            if isinstance(part, SparseOffsets | Offsets):
                cells = part.cells if isinstance(part, SparseOffsets) else part.values
                counts = np.count_nonzero(cells, axis=0)
                changes[len(counts)] = changes.get(len(counts), 0) + counts
                yield f"{key} changes per dimension: {' '.join(map(str, counts))}"
    tally.check()
    for counts in changes.values():
        yield f"All changes per dimension: {' '.join(map(str, counts))}"
    tally.summarise()


def _describe_dictionary(path: str) -> Iterator[str]:
    found = dictionary.Dictionary.load(path)
    yield f"dictionary {found.identity}: {len(found.speakers)} speakers, model {found.fingerprint}"
    yield f"parts: {','.join(found.parts)}"
    for name, values in found.arrays.items():
        yield f"  {name}: {' x '.join(map(str, values.shape))}, {values.nbytes} bytes"


def _describe_model(path: str) -> Iterator[str]:
    model = Model.load(path)
    ids = f"{model.transitions.num_ids} transition-ids" if model.transitions else "a lone GMM"
    yield (
        f"model {model.fingerprint}: {model.num_pdfs} pdfs, {model.num_gaussians} Gaussians, "
        f"dimension {model.dim}, {ids}"
    )


@tool("<file-or-rspec>", "show-adapt profiles.ark")
def show_adapt(file_or_rspec: str) -> None:
    """Describe statistics, profiles, a dictionary or a model."""
    name, start = file_or_rspec, b"<"  # A plain pipe cannot be read twice: take it for a model.
    if os.path.isfile(name):
        with open(name, "rb") as file:
            start = file.read(16).lstrip()
    if start.startswith(dictionary.MAGIC):
        lines = _describe_dictionary(name)
    elif start.startswith((b"<", BINARY_MARK)) and not is_table(name):
        lines = _describe_model(name)
    else:
        lines = _describe_table(
            f"scp:{name}" if name.endswith(".scp") and not is_table(name) else as_rspecifier(name)
        )
    for line in lines:
        print(line)

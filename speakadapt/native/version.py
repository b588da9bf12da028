"""A digest of speakadapt's own code, so that all work is redone after an upgrade."""

from functools import cache
from pathlib import Path

from ..kaldi.digest import digest
from .build import STAMP


@cache
def code_digest() -> str:
    """An installed copy holds its sources' digest in a file. A checkout's sources are read."""
    if (stamp := Path(__file__).parent / STAMP).exists():
        return stamp.read_text()
    package = Path(__file__).parents[1]
    return digest([], sorted(str(p) for end in ("py", "c", "h") for p in package.rglob(f"*.{end}")))

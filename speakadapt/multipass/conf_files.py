"""Methods' conf files, and the list of utterances that tune_method.sh tuned each one on."""

import logging
import os
import re
from collections.abc import Iterable

from ..adaptation.catalogue import MethodName, conf_name
from ..kaldi.errors import InputError
from ..kaldi.streams import write_file
from ..kaldi.tally import some_of
from ..kaldi.text import decode, encode, read_lines
from .settings import model_methods

log = logging.getLogger(__name__)


def _record_of(conf: str) -> str:
    return f"{conf.removesuffix('.conf')}.tuned_on"


def write_conf(conf: str, comment: str, options: Iterable[str], keys: Iterable[str]) -> None:
    """Of several values of one option, the last is kept."""
    latest: dict[str, str] = {}
    for option in options:
        latest.pop(name := option.partition("=")[0], None)
        latest[name] = option
    write_file(_record_of(conf), encode("".join(f"{key}\n" for key in keys)))
    write_file(conf, encode("\n".join([f"# {comment}", *latest.values(), ""])))


def check_not_tuned_on(conf: str, keys: Iterable[str]) -> None:
    """`keys` are those of a test set, perhaps with the prefixes that make-trials gives them."""
    if os.path.exists(record := _record_of(conf)):
        tuned, tested = {decode(line).strip() for _, line in read_lines(record)}, list(keys)
        if seen := [key for key in tested if tuned & {key, re.sub(r"^t\d+-", "", key)}]:
            some = some_of(seen, len(tested), "utterances")
            log.warning("%s was tuned on %s, so the result is too good", conf, some)


def conf_files(method: str, conf_dir: str) -> dict[str, str]:
    """By method. A variant must have one."""
    if conf_dir and not os.path.isdir(conf_dir):
        raise InputError(f"no such folder: {conf_dir}")
    paths = {
        name: f"{conf_dir or '<conf-dir>'}/{conf_name(name)}" for name in model_methods(method)
    }
    return {
        name: path
        for name, path in paths.items()
        if MethodName.parse(name).variant or os.path.isfile(path)
    }

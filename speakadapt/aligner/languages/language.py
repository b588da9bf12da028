"""The system that aligns a corpus: with guessed words, and with a model borrowed for its phones."""

import logging
import os
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ...asr.lang.lexicons import forms_in, read_pronunciations
from ...asr.lang.phones import PhoneSet
from ...asr.system.model_files import write_model, zipped
from ...asr.system.published import downloaded
from ...asr.system.system import System, SystemFiles
from ...kaldi.errors import InputError
from ...kaldi.outputs import OutputFolder, is_same_file, locked, read_files, write_files
from ..layout import CorpusRecording
from .borrowing import PHONE_MAP, Borrower, BorrowingSettings
from .guessing import guess, in_phones_of, lexicon_file, without_stress

log = logging.getLogger(__name__)

GUESSES = "guessed_words.dict"
NO_LEXICON = "none"


@dataclass(frozen=True)
class LanguageSettings:
    """The fields are options of speakadapt align."""

    phone_map: str
    pronounce: str
    save_model: str
    overwrite: bool


class Language(NamedTuple):
    system: System
    files: dict[str, bytes | None]  # For the output folder. None spares one that is there.


def _check(files: SystemFiles, settings: LanguageSettings, borrows: bool) -> None:
    if files.lang == NO_LEXICON and not settings.pronounce:
        raise InputError("a lexicon of none needs --pronounce=VOICE, which then gives every word")
    if files.lang != NO_LEXICON and os.path.isdir(files.lang):
        raise InputError(
            f"{files.lang} is a folder: --phone-map, --pronounce and --save-model need a lexicon"
        )
    if borrows and files.dictionary:
        raise InputError("a borrowed model is a new one, which the --dict does not fit")
    if is_same_file(settings.save_model, downloaded(files.exp, "acoustic")):
        raise InputError(f"--save-model must not be the input {files.exp}")


def _save(files: Mapping[str, bytes], target: str, overwrite: bool) -> None:
    """To a folder, or to a name that ends with .zip."""
    if os.path.exists(target) and os.path.isfile(target) != target.endswith(".zip"):
        raise InputError(f"{target} is in the way: a model is a folder, or a file named NAME.zip")
    if target.endswith(".zip"):
        wanted = {target: zipped(files, Path(target).stem)}
        there = read_files(".", wanted)
    else:
        wanted, there = dict(files), read_files(target, files)
    if there and there != wanted and not overwrite:
        raise InputError(f"{target} holds another model: give a new name, or --overwrite")
    if there != wanted:
        write_model(files, target, "align --save-model")


def _borrowed(borrower: Borrower, out: str, settings: LanguageSettings) -> str:
    """The model's folder. It is kept for a rerun, and the first shard makes it for all."""
    os.makedirs(out, exist_ok=True)
    with locked(folder := f"{out}/.language"):
        cache, signature = OutputFolder(folder, "align"), borrower.signature
        if cache.signature_of("model") != signature:
            log.info("Adapting the model to the language, across the speakers")
            shutil.rmtree(folder, ignore_errors=True)
            with (cache := OutputFolder(folder, "align")).writing("model", signature) as new:
                write_files(new, borrower.borrowed_files())
        if settings.save_model:
            names = (name for name in cache.names() if name != PHONE_MAP)
            _save(read_files(folder, names), settings.save_model, settings.overwrite)
    return folder


def open_language(
    files: SystemFiles,
    speakers: Mapping[str, Sequence[CorpusRecording]],
    out: str,
    settings: LanguageSettings,
    borrowing: BorrowingSettings,
) -> Language:
    """The system that aligns these speakers, and the files that report what was chosen."""
    has_none = files.lang == NO_LEXICON and (settings.pronounce or not os.path.exists(files.lang))
    borrows = bool(settings.phone_map or settings.save_model or has_none)
    if not (borrows or settings.pronounce):
        return Language(System(files), {})
    _check(files, settings, borrows)
    source, made = System(replace(files, lang="", dictionary="")), dict[str, bytes | None]()
    phones = PhoneSet.of(source.paths.exp, source.model)
    lexicon = downloaded(files.lang, "dictionary")
    entries = [] if has_none else read_pronunciations(lexicon, phones.names)
    if voice := settings.pronounce:
        used = set(forms_in(phones.names, {p for entry in entries for p in entry.phones}).values())
        respell = without_stress if borrows else in_phones_of(phones, used, files.exp)
        sounds = (sound for recordings in speakers.values() for sound in recordings)
        texts = {spoken.turn.text for sound in sounds for spoken in sound.utterances}
        guesses = guess(voice, (entry.word for entry in entries), texts, respell)
        log.info("eSpeak NG has guessed %d words: see %s/%s", len(guesses), out, GUESSES)
        if not (entries := entries + guesses):
            raise InputError(f"eSpeak NG's voice {voice} can say no word of the corpus")
        made[GUESSES] = lexicon_file(guesses)
    if borrows:
        borrower = Borrower(source, entries, lexicon, speakers, borrowing)
        folder, entries = _borrowed(borrower, out, settings), borrower.entries
        files = SystemFiles(folder, lang=lexicon)
        del borrower
        made[PHONE_MAP] = Path(folder, PHONE_MAP).read_bytes()
        log.info("%s/%s says which of the model's phones each of yours starts from", out, PHONE_MAP)
    for name, given in ((GUESSES, lexicon), (PHONE_MAP, settings.phone_map)):
        if is_same_file(f"{out}/{name}", given):
            made[name] = None
    del source
    return Language(System(files, entries=entries), made)

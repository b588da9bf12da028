"""speakadapt recipes."""

import logging
import shutil
from pathlib import Path

from ..kaldi.errors import InputError

log = logging.getLogger(__name__)


def recipes(folder: str) -> None:
    """Copy the recipes and conf files into a folder, as recipes/ and conf/."""
    package = Path(__file__).parents[1]
    home = package / "share" if (package / "share").is_dir() else package.parent
    names = ("recipes", "conf")
    if taken := [Path(folder, name) for name in names if Path(folder, name).exists()]:
        raise InputError(f"{taken[0]} exists already: choose another folder")
    for name in names:
        shutil.copytree(
            home / name, Path(folder, name), ignore=shutil.ignore_patterns("data", "exp")
        )
    for script in Path(folder, "recipes").rglob("*.sh"):
        script.chmod(0o755)
    log.info("Done: see %s", Path(folder, "recipes"))

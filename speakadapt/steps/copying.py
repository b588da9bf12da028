"""speakadapt recipes."""

import logging
import shutil
from pathlib import Path

from ..kaldi.outputs import OutputFolder

log = logging.getLogger(__name__)


def recipes(folder: str) -> None:
    """Copy the recipes and conf files into a folder, as recipes/ and conf/."""
    package = Path(__file__).parents[1]
    home = package / "share" if (package / "share").is_dir() else package.parent
    with OutputFolder(folder, "recipes", [str(home)]).writing("recipes") as staging:
        for name in ("recipes", "conf"):
            results = shutil.ignore_patterns("data", "exp")
            shutil.copytree(
                home / name, staging / name, ignore=results, copy_function=shutil.copyfile
            )
        for path in staging.rglob("*"):  # The installed files may be read-only.
            if path.is_dir() or path.suffix == ".sh":
                path.chmod(0o755)
    log.info("Done: see %s", Path(folder, "recipes"))

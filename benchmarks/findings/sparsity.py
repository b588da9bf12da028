"""How sparse SNEP and EPL1 leave the means, from an enrolment folder and with no decoding."""

from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import speakadapt as sa
from benchmarks.timing import measure
from speakadapt.adaptation.formats.free_parts import SparseOffsets
from speakadapt.adaptation.formats.statistics import read_statistics
from speakadapt.kaldi.tables import read_table


class Sparsity:
    """Of tri1, enrolled on one folder of make-trials. Both are in the experiment at `home`."""

    def __init__(self, home: Path, enrolment: str) -> None:
        measure(
            f"cd {home} && prepare-feats exp/tri1 {enrolment} ark:- | acc-stats --ali "
            "--silence-phones=$(cat data/lang/phones/silence.csl) "
            f"--spk2utt=ark:{enrolment}/spk2utt exp/tri1/final.mdl ark:- ark:{enrolment}/ali.ark "
            f"ark:{enrolment}/stats.ark"
        )
        self._model = sa.load_model(home / "exp/tri1/final.mdl")
        table = read_table(f"ark:{home}/{enrolment}/stats.ark", read_statistics)
        self._speakers = [stats for _, stats in table]

    @property
    def density(self) -> float:
        """Frames of speech for each Gaussian of the model."""
        frames = np.mean([stats.frames for stats in self._speakers])
        return float(frames / self._model.num_gaussians)

    def unchanged(self, projection: str, tau: float) -> float:
        """The percentage of the means' elements that keep their value."""
        model, changed = self._model, 0
        for stats in self._speakers:
            parts = sa.adapt(model, stats, "snep", projection=projection, tau=tau, exact=True).parts
            changed += sum(len(part.values) for part in parts if isinstance(part, SparseOffsets))
        return 100 - 100 * changed / (len(self._speakers) * model.num_gaussians * model.dim)

    def tau_for(self, projection: str, unchanged: float) -> float:
        """The relevance factor that leaves this percentage unchanged."""
        root = brentq(lambda x: self.unchanged(projection, np.exp(x)) - unchanged, -6, 9, xtol=1e-2)
        return float(f"{np.exp(root):.3g}")

"""What a stored object holds, and what a profile did to its model."""

import os
from collections.abc import Iterator, Mapping

import numpy as np

from ..adaptation.adapter import Adapter
from ..adaptation.formats.dictionary import MAGIC, Dictionary
from ..adaptation.formats.dictionary_parts import Eigenphones, LatentWeights, Voices
from ..adaptation.formats.free_parts import Offsets, SparseOffsets
from ..adaptation.formats.profile import Profile, encode_profile, read_profile
from ..adaptation.formats.statistics import read_statistics
from ..adaptation.gmm.denoising import with_denoising
from ..adaptation.gmm.model import Model
from ..adaptation.gmm.statistics import Statistics
from ..kaldi.arrays import Array
from ..kaldi.reader import BINARY_MARK, Reader
from ..kaldi.specifiers import as_rspecifier, is_table
from ..kaldi.tables import read_table
from ..kaldi.tally import Tally


def _read_entry(reader: Reader) -> Profile | Statistics:
    is_profile = reader.peek(16).lstrip().startswith(b"<")
    return read_profile(reader) if is_profile else read_statistics(reader)


class Description:
    """Gives lines of text, and keeps each ranking in them for a plot."""

    def __init__(
        self,
        model: Model | None,
        dictionary: Dictionary | None,
        phones: Mapping[int, str],
        top: int,
    ) -> None:
        """`phones` are the names of the model's, and `top` is the length of a ranking."""
        self._model, self._dictionary, self._phones, self._top = model, dictionary, phones, top
        self.rankings: dict[str, dict[str, float]] = {}

    def of(self, name: str) -> Iterator[str]:
        start = b"<"  # A plain pipe cannot be read twice: take it for a model.
        if os.path.isfile(name):
            with open(name, "rb") as file:
                start = file.read(16).lstrip()
        if start.startswith(MAGIC):
            return self._of_dictionary(Dictionary.load(name))
        if start.startswith((b"<", BINARY_MARK)) and not is_table(name):
            return self._of_model(Model.load(name))
        is_script = name.endswith(".scp") and not is_table(name)
        return self._of_table(f"scp:{name}" if is_script else as_rspecifier(name))

    def _ranking(self, title: str, names: list[str], values: Array) -> Iterator[str]:
        """The values of greatest size, with their names."""
        order = np.argsort(-abs(values), kind="stable")[: np.count_nonzero(values)]
        if best := {names[place]: float(values[place]) for place in order[: self._top or None]}:
            self.rankings[title] = best
            more = f", and {len(order) - len(best)} more" if len(order) > len(best) else ""
            yield f"{title}: {', '.join(f'{k} {v:.3g}' for k, v in best.items())}{more}"

    def _of_model(self, model: Model) -> Iterator[str]:
        ids = f"{model.transitions.num_ids} transition-ids" if model.transitions else "a lone GMM"
        yield (
            f"model {model.fingerprint}: {model.num_pdfs} pdfs, {model.num_gaussians} Gaussians, "
            f"dimension {model.dim}, {ids}"
        )

    def _of_dictionary(self, found: Dictionary) -> Iterator[str]:
        size = len(found.speakers)
        yield f"dictionary {found.identity}: {size} speakers, model {found.fingerprint}"
        yield f"parts: {','.join(found.parts)}"
        for name, values in found.arrays.items():
            yield f"  {name}: {' x '.join(map(str, values.shape))}, {values.nbytes} bytes"
        if "speakers" in found.parts:
            values = found["powers"][size:] ** 2
            yield from self._ranking("eigenvalues", _numbered("eigenvoice", len(values)), values)

    def _of_table(self, rspecifier: str) -> Iterator[str]:
        tally = Tally("speakers", rspecifier)
        changes: dict[int, Array] = {}  # By the models' dimension.
        for key, entry in read_table(rspecifier, _read_entry):
            tally.done += 1
            if isinstance(entry, Statistics):
                order = "first" if entry.second is None else "second"
                yield (
                    f"{key} statistics: {entry.frames:.1f} frames, {len(entry.gaussians)} "
                    f"Gaussians, {order} order, model {entry.fingerprint}"
                )
                continue
            kinds = (["transform"] if entry.transform is not None else []) + [
                p.kind for p in entry.parts
            ]
            yield with_denoising(
                f"{key} profile: {' + '.join(kinds) or 'unadapted'}, "
                f"{len(encode_profile(entry, True))} bytes, "
                f"model {entry.fingerprint}, dictionary {entry.dictionary or 'none'}",
                entry.denoising,
            )
            for part in entry.parts:
                if isinstance(part, SparseOffsets | Offsets):
                    cells = part.cells if isinstance(part, SparseOffsets) else part.values
                    counts = np.count_nonzero(cells, axis=0)
                    changes[len(counts)] = changes.get(len(counts), 0) + counts
                    yield f"{key} changes per dimension: {' '.join(map(str, counts))}"
            yield from self._choices(key, entry)
            yield from self._moves(key, entry)
        tally.check()
        for counts in changes.values():
            yield f"All changes per dimension: {' '.join(map(str, counts))}"
        tally.summarise()

    def _choices(self, key: str, profile: Profile) -> Iterator[str]:
        """The profile's coordinates in the dictionary."""
        dictionary = self._dictionary and profile.dictionary_from(self._dictionary)
        if dictionary is None:
            return
        for part in profile.compacted().parts:
            if isinstance(part, Voices):
                size, atoms = len(dictionary.speakers), dictionary.sizes["A"]
                weights = np.bincount(part.atoms, part.coordinates, atoms)
                yield from self._ranking(
                    f"{key} reference speakers", dictionary.speakers, weights[:size]
                )
                yield from self._ranking(
                    f"{key} eigenvoices", _numbered("eigenvoice", atoms - size), weights[size:]
                )
            elif isinstance(part, Eigenphones):
                norms = np.linalg.norm(part.matrix, axis=0)
                names = ["origin", *_numbered("eigenphone", len(norms) - 1)]
                yield from self._ranking(f"{key} norms of the eigenphones", names, norms)
            elif isinstance(part, LatentWeights):
                yield from self._ranking(
                    f"{key} latent speakers", _numbered("latent", len(part.mix)), part.mix
                )

    def _moves(self, key: str, profile: Profile) -> Iterator[str]:
        """Describe what the profile does to the model."""
        if (model := self._model) is None:
            return
        change = profile.change(model, self._dictionary)
        moved = {
            "means": change.offsets,
            "variances": change.log_variances,
            "weights": change.weights() - model.weights,
        }
        shares = (
            f"{0 if x is None else np.mean(x != 0):.1%} of the {name}" for name, x in moved.items()
        )
        yield f"{key} moved: {', '.join(shares)}"
        numbers, places = np.unique(model.phone_of_gaussian, return_inverse=True)
        squares = np.bincount(places, model.weights * np.mean(change.offsets**2, axis=1))
        names = [self._phones.get(number, f"phone-{number}") for number in numbers.tolist()]
        sizes = np.sqrt(squares / np.bincount(places, model.weights))
        yield from self._ranking(f"{key} phones' moves, in standard deviations", names, sizes)


def unchanged_share(model: Model, dict_path: str, rspecifier: str) -> float:
    """The share of the means' elements that a table's profiles leave as they were, on average."""
    adapter, shares = Adapter(model, dict_path, rspecifier), []
    for key, profile in read_table(rspecifier, read_profile):
        base = adapter.base(profile.fingerprint, f"the profile of {key} was")
        shares.append(np.mean(profile.change(base, adapter.dictionary_of(base)).offsets == 0))
    return float(np.mean(shares))


def _numbered(name: str, count: int) -> list[str]:
    return [f"{name}-{number}" for number in range(1, count + 1)]

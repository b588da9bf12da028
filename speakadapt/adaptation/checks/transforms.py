"""Giving features the transform of their speaker's profile exactly once."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...kaldi.tally import is_job_of_a_step
from ...kaldi.transforms import transform
from ..formats.profile import Profile
from ..gmm.denoising import is_active
from ..gmm.model import Model
from .features import FeatureCheck


class TransformApplier:
    """`transformed` is the option of that name: auto, true or false."""

    def __init__(self, check: FeatureCheck, transformed: str, source: str) -> None:
        self._check, self._choice, self._source = check, transformed, source
        self._is_transformed, self._judged = transformed == "true", ""
        self._checks_kind = not is_job_of_a_step()

    def __call__(
        self, speaker: str, profile: Profile | None, features: Array, model_name: str = ""
    ) -> Array:
        """The features as the speaker's model takes them. That model is of the named file."""
        if profile is not None and speaker != self._judged:
            self._judge(speaker, profile, features)
        has_transform = profile is not None and profile.transform is not None
        if profile is not None and profile.transform is not None and not self._is_transformed:
            features = transform(features, profile.transform)
        if self._checks_kind:
            self._check.add(features, "" if has_transform else model_name)
        return features

    def _judge(self, speaker: str, profile: Profile, features: Array) -> None:
        plain, matrix, found = self._check.plain, profile.transform, None
        subject = f"{self._source}: the features of {speaker}"
        if matrix is not None:
            if plain.pipeline and plain.are(features) is None and len(features) < 20:
                return  # Too short to tell, so they are like the last.
            found = True if plain.were(features, matrix) else False if plain.are(features) else None
        if self._choice != "auto":
            if found not in (None, self._is_transformed):
                raise InputError(
                    f"{subject} have {'had' if found else 'not had'} their profile's transform, "
                    f"though --transformed={self._choice}"
                )
        elif is_active(profile.denoising) and not found:
            raise InputError(
                f"{subject} must be denoised as their profile says: make them with prepare-feats "
                "--profiles, or give --transformed if they have been"
            )
        elif matrix is not None and found is None:
            raise InputError(
                f"{subject} are neither those that the model's folder makes, nor those after their "
                "profile's transform: make them with prepare-feats, or say with --transformed "
                "whether they have had it"
            )
        elif found is not None:
            self._is_transformed = found
        self._judged = speaker


@contextmanager
def checked_features(
    model: Model, source: str, transformed: str = "auto"
) -> Iterator[TransformApplier]:
    """Enter it after the outputs are opened, so that a refusal leaves none of them."""
    check = FeatureCheck(model, source)
    yield TransformApplier(check, transformed, source)
    check.finish()

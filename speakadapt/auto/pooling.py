"""Learning what a folder's speakers have in common, such as a room or an accent."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import TYPE_CHECKING

from ..acoustic.statistics import Totals
from ..formats.adapted import AdaptedModel
from ..formats.profile import Profile
from ..methods.base import adapt_speaker
from ..methods.learner import LabelledUtterance, Learner
from .frames import PosteriorFrames

if TYPE_CHECKING:
    from .learner import AutoLearner


@dataclass(frozen=True)
class AutoPooling:
    learner: "AutoLearner"

    def sample(self, speakers: Mapping[str, list[str]], length: Callable[[str], int]) -> list[str]:
        """Evenly spaced speakers, provided that there are several, with little speech each."""
        policy, utterances = self.learner.policy, sum(map(len, speakers.values()))
        names = list(speakers)[:: -(-utterances // policy.pool_utterances) or 1]
        if len(names) < policy.pool_speakers:
            return []
        spoken = (speakers[name] for name in names[: policy.pool_speakers])
        frames = fmean(len(keys) * fmean(map(length, keys[:3])) for keys in spoken)
        return names if frames < policy.ample_frames else []

    def learn(
        self,
        names: Sequence[str],
        recognise: Callable[[Learner, str, int], tuple[Sequence[LabelledUtterance], AdaptedModel]],
    ) -> Profile:
        """final.mdl adapted to all the speakers at once, each under a transform of their own."""
        models, policy = self.learner.models, self.learner.policy
        method = replace(self.learner.method, policy=replace(policy, folds=0))
        quick = replace(self.learner, method=method, passes=policy.pool_passes)
        totals = Totals(models.model.fingerprint, models.silence_phones)
        for name in names:
            speech, adapted = recognise(quick, name, 2 * policy.enough_frames)
            if speech and (frames := PosteriorFrames.of(models, speech, adapted, policy)).count:
                matrix = quick.transform_for_final(speech, adapted)
                totals.add(frames.statistics(models.model, matrix))
        return adapt_speaker(method, models.model, totals.statistics(), models.dictionary).profile

    def learner_from(self, pooled: Profile) -> Learner:
        note = f"{self.learner.models.model.name} with what the speakers have in common"
        return replace(self.learner, pooled=AdaptedModel.of(self.learner.models, pooled, note))

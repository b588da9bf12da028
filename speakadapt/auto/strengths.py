"""The prior on a speaker's offsets, from a dictionary or from the policy."""

from ..formats.dictionary import Dictionary
from .policy import Policy
from .regression import OffsetPrior


def offset_prior(policy: Policy, dictionary: Dictionary | None) -> OffsetPrior:
    if dictionary is None:
        return OffsetPrior(policy.strengths._asdict(), policy.trust)
    strengths = policy.strengths._asdict() | dictionary.strengths
    strengths["voices"] *= policy.voice_factor
    return OffsetPrior(strengths, policy.dictionary_trust)

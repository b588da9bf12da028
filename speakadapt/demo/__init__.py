"""From recordings to a small monophone system, for people without Kaldi. Nothing else needs it."""

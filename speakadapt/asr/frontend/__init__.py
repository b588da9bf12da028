"""From recordings to features: audio, speech detection, MFCCs and the feature pipeline."""

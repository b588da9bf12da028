"""From audio and features to words and alignments."""

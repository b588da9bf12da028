"""The papers, from statistics to profiles. It knows nothing of searching or of audio."""

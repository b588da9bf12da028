"""Kaldi's streams, tables and objects. Knows nothing of adaptation."""

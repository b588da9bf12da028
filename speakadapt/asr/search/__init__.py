"""Graphs, decoding, alignment and confidence."""

"""Adapting and searching in turn: the learners, forced alignment and recognition."""

"""Turning labelled speech into an adapted model, in the loop of search and adaptation."""

"""A system whose parts are checked against each other, and one speaker's passes."""

"""A system and its data on disk, checked against each other, and what a step writes."""

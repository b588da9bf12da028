"""One speaker's passes: decoding, aligning and enrolling, and a task over many speakers."""

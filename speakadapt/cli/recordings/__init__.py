"""The commands that work on recordings: docs/alignment.md, recordings.md and models.md."""

"""Users' recordings and transcripts, and the formats that alignments are written in."""

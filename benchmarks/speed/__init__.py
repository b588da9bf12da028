"""The CPU time of every tool, step and Python entry point, beside Kaldi's."""

"""Kaldi's files do not say which model they are for, so here they are checked against one."""

"""Learning from the training speakers: the dictionary, and adaptive training."""

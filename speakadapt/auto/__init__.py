"""All of the default method: its model, constants, learner, folds and pooling."""

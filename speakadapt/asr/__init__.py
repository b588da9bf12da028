"""A recogniser: features, lexicons, graphs and search. It estimates no adaptation."""

"""Written text, lexicons and n-grams, and the lang that spells words in a model's phones."""

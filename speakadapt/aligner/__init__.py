"""All of `speakadapt align`: corpus layouts, file formats, corrections and languages."""

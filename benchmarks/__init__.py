"""Scripts that measure speakadapt. Run them from the checkout, with python -m."""

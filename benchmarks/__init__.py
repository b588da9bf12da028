"""Scripts that measure speakadapt. Run them from the checkout, with python -m."""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Before NumPy loads.

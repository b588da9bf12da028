"""Laying out a step's jobs: job arrays, queues and reruns."""

# Kaldi work is parallel by job, and one BLAS thread keeps sums in one order.
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

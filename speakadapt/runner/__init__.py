"""Running jobs, on this machine or on a cluster."""

# Kaldi work is parallel by job, and one BLAS thread keeps sums in one order.
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

STEPS_VARIABLE = "SPEAKADAPT_STEPS"  # Lists the process ids of the steps that a job belongs to.

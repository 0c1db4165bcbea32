import os

# The matrices here are small, and under pytest-xdist BLAS's threads would only fight each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

"""Runs sections: the command line, the launcher, processes, the journal, the hazard monitor and metrics."""

import os

# Every product here is small, and BLAS threads in a hundred processes would only fight over the cores.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ.setdefault(_variable, "1")

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # read when NumPy loads; threads only slow matrices this small

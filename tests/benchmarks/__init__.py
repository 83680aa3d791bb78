"""Speed, memory and accuracy beside peers. `make bench ONLY="step arrays"` picks some."""

import os
import sys
from pathlib import Path

# One core each, and the processor's own BLAS kernels.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(name, None)
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed command has its bytecode
sys.path.insert(0, str(Path(__file__).parents[1]))

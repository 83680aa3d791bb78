import numpy as np
from numpy.typing import NDArray

from streamkf._kernels.inputs import Array

def forward_backward(initial: Array, scores: Array) -> float: ...
def best_path(scores: Array) -> NDArray[np.int64]: ...

from streamkf._kernels.base import FilterKernel
from streamkf._kernels.inputs import Array

class LagMapKernel(FilterKernel):
    def _configure(
        self, lags: int, reported: int, map_buffer: Array, notes: Array | None
    ) -> None: ...

from streamkf._kernels.base import FilterKernel
from streamkf._kernels.inputs import Array

class KalmanKernel(FilterKernel):
    def _configure(
        self,
        dim_x: int,
        dim_y: int,
        hidden: int,
        steps: Array,
        initial: Array,
        schedule: object = None,
    ) -> None: ...

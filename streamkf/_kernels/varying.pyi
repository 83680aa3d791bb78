from streamkf._kernels.base import Estimate, FilterKernel
from streamkf._kernels.inputs import Array

class VaryingKernel(FilterKernel):
    def _configure(self, dim_y: int, initial: Array, dim_x: int) -> None: ...
    def _views(self) -> tuple[Array, Array, Array, Array]: ...
    def _advance(
        self,
        F: Array,
        shift: Array,
        Q: Array,
        H: Array,
        bias: Array,
        R: Array,
        y: Array,
        counts: bool,
    ) -> Estimate: ...

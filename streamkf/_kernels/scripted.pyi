from streamkf._kernels.base import FilterKernel

class ScriptedKernel(FilterKernel):
    def _configure(self, dim_x: int, dim_y: int) -> None: ...

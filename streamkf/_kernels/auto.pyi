from streamkf._kernels.base import FilterKernel

class AutoKernel(FilterKernel):
    def _learned(self) -> list[tuple[list[float], float]]: ...

from streamkf._kernels.base import FilterKernel

class ParticleKernel(FilterKernel):
    def _configure(self, tables: object, particles: int, seed: int) -> None: ...

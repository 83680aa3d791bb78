from streamkf._kernels.inputs import Array
from streamkf._kernels.switching import SwitchingKernel

class TrackerKernel(SwitchingKernel):
    def _configure_tracker(
        self,
        tables: object,
        sensor: int,
        first_std: float,
        second_std: float,
        modes: Array,
        log_successors: Array,
    ) -> None: ...
    def _origin(self) -> tuple[float, float]: ...
    def _expect(self, t: float) -> Array: ...

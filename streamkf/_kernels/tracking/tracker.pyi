from streamkf._kernels.base import Estimate
from streamkf._kernels.inputs import Array
from streamkf._kernels.switching import SwitchingKernel

class TrackerKernel(SwitchingKernel):
    _shape: tuple[int, bool]
    _odd_rates: float
    _is_set_aside: bool
    def _configure_tracker(
        self, tables: object, plain: bytes, modes: Array, log_successors: Array
    ) -> None: ...
    def _carry_on(self, other: TrackerKernel) -> None: ...
    def _take(self, data: bytes) -> Estimate: ...
    def _origin(self) -> tuple[float, float]: ...

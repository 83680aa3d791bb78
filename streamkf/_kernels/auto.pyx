"""The filter that needs no model. Read its parts in the order in which they are included."""

from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree, PyMem_RawMalloc
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, M_PI, NAN, copysign, exp, fabs, isfinite, isnan, log, pow, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport llabs
from libc.string cimport memcpy, memmove, memset

from streamkf._kernels.autocovariance cimport (
    LAGS, Moments, add_reading, autocorrelations, clear_moments,
)
from streamkf._kernels.base cimport (
    LEVEL_CHANGE, NO_CHANGE, SLOPE_CHANGE, VARIANCE_CHANGE, Change, FilterKernel,
)
from streamkf._kernels.step cimport (
    column, condition, factorise, predict, push_column, push_covariance, weights,
)

include "auto_parts/clock.pxi"
include "auto_parts/noise_models.pxi"
include "auto_parts/cell.pxi"
include "auto_parts/hypotheses.pxi"
include "auto_parts/confirmation.pxi"
include "auto_parts/resolution.pxi"
include "auto_parts/channel.pxi"

cdef int64_t FUSION_WINDOW = 10  # jumps of two channels this close are one event
cdef Py_ssize_t LARGEST_WIDTH = 10_000


cdef class AutoKernel(FilterKernel):
    cdef Clock* clock
    cdef Channel* channels
    cdef Tracker** trackers  # each made when its channel starts, since it is large

    def __dealloc__(self):
        self.release()

    cdef void release(self) noexcept:
        cdef int j
        if self.trackers:
            for j in range(self.dim_y):
                PyMem_RawFree(self.trackers[j])
        PyMem_RawFree(self.trackers)
        self.trackers, self.dim_x, self.dim_y = NULL, 0, 0

    cdef adopt_width(self, Py_ssize_t width):
        cdef int j
        if width > LARGEST_WIDTH:
            raise ValueError(f"y has {width} components; the limit is {LARGEST_WIDTH}")
        self.release()
        self.trackers = <Tracker**> PyMem_RawCalloc(width, sizeof(Tracker*))
        if self.trackers == NULL:
            raise MemoryError
        self.allocate(width, width, 0, (sizeof(Clock) + width * sizeof(Channel)) // sizeof(double), 0)
        self.clock = <Clock*> self.state
        self.clock.latest = self.clock.previous = NAN
        self.channels = <Channel*> (self.clock + 1)
        for j in range(width):
            clear_channel(&self.channels[j])

    cdef Tracker* make_tracker(self, int j) except NULL nogil:
        if self.trackers[j] == NULL:
            self.trackers[j] = <Tracker*> PyMem_RawMalloc(sizeof(Tracker))
        if self.trackers[j] == NULL:
            with gil:
                raise MemoryError
        return self.trackers[j]

    cdef int step(self, const double* y, double t) except -1 nogil:
        cdef bint repeated = True, varied = False
        cdef Channel* channel
        cdef Interval interval
        cdef Sample sample
        cdef int j
        for j in range(self.dim_y):
            channel = &self.channels[j]
            varied |= fabs(y[j] - channel.last_input) > 0
            repeated &= y[j] == channel.last_input or (isnan(y[j]) and isnan(channel.last_input))
            channel.last_input = y[j]
            clear_report(channel, y[j])
        if not (repeated and is_resend(self.clock, t)):
            interval = tick(self.clock, t)
            self.clock.varied |= varied
            for j in range(self.dim_y):
                channel = &self.channels[j]
                sample = Sample(y[j], t, self.clock.position, self.progress.count)
                if channel.started:
                    step_channel(channel, self.trackers[j], sample, interval)
                elif not fabs(y[j]) < HUGE_READING:
                    channel.summary.variance += channel.summary.scale / WINDOW
                elif collect(channel, sample):
                    start(channel, self.make_tracker(j))
        self.report()
        return 0

    cdef void report(self) noexcept nogil:
        cdef Channel* channel
        cdef int j
        self.loglik, self.outlier = 0, False
        for j in range(self.dim_y):
            channel = &self.channels[j]
            self.mean[j] = channel.summary.signal
            self.cov[j * (self.dim_y + 1)] = channel.summary.variance
            self.innovation[j] = channel.innovation
            self.loglik += channel.loglik
            self.outlier |= channel.outlier != 0
            # An estimate carries one jump; a second waits for the next reading.
            if channel.pending.kind != NO_CHANGE and self.change.kind == NO_CHANGE:
                if not self.reported_elsewhere(j):
                    self.change = channel.pending
                    self.change.component = j
                    channel.last_reported = channel.pending.index
                channel.pending.kind = NO_CHANGE

    cdef bint reported_elsewhere(self, int j) noexcept nogil:
        cdef int64_t other, index
        for other in range(self.dim_y):
            index = self.channels[other].last_reported
            if other != j and index >= 0:
                if llabs(index - self.channels[j].pending.index) <= FUSION_WINDOW:
                    return True
        return False

    def _learned(self):
        """Return (rho, noise variance) for each channel."""
        cdef double rho[LAGS + 1]
        cdef int j
        learned = []
        for j in range(self.dim_y):
            autocorrelations(&self.channels[j].moments, rho)
            learned.append((rho, self.channels[j].summary.noise))
        return learned

    cdef bytes dump_state(self):
        cdef int j
        parts = [int(self.dim_y).to_bytes(8, "little")]
        if self.dim_y:
            parts.append((<char*> self.clock)[:sizeof(Clock) + self.dim_y * sizeof(Channel)])
        for j in range(self.dim_y):
            if self.channels[j].started:
                size = tracker_size(self.trackers[j].population.cell_count)
                parts.append((<char*> self.trackers[j])[:size])
        return b"".join(parts)

    cdef load_state(self, bytes data):
        width = int.from_bytes(data[:8], "little")
        cdef size_t offset = 8
        cdef Channel* channel
        cdef Tracker* tracker
        cdef int j
        self.release()
        if width * sizeof(Channel) > len(data):
            raise ValueError("the state is cut short")
        if width:
            self.adopt_width(width)
            offset = take(data, offset, self.clock, sizeof(Clock) + self.dim_y * sizeof(Channel))
        for j in range(self.dim_y):
            channel = &self.channels[j]
            if not (0 <= channel.waiting <= WINDOW and 0 <= channel.pending.kind <= VARIANCE_CHANGE):
                raise ValueError("the state is inconsistent")
            if channel.started:
                tracker = self.make_tracker(j)
                take(data, offset, tracker, tracker_size(0))
                if not 0 < tracker.population.cell_count <= SLOTS * MODELS:
                    raise ValueError("the state is inconsistent")
                offset = take(data, offset, tracker, tracker_size(tracker.population.cell_count))
                if not is_sound(tracker):
                    raise ValueError("the state is inconsistent")
        if offset != <size_t> len(data):
            raise ValueError("the state has the wrong size")


cdef size_t take(bytes data, size_t offset, void* target, size_t size) except 0:
    if offset + size > <size_t> len(data):
        raise ValueError("the state is cut short")
    memcpy(target, <char*> data + offset, size)
    return offset + size

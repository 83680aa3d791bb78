"""The filter that needs no model. Read its parts in the order in which they are included."""

from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree, PyMem_RawMalloc
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport (
    INFINITY, M_PI, NAN, copysign, exp, fabs, isfinite, isnan, log, pow, round, sqrt,
)
from libc.stdint cimport int64_t
from libc.stdlib cimport llabs
from libc.string cimport memcpy, memmove, memset

from streamkf._kernels.autocovariance cimport (
    LAGS, Moments, add_reading, autocorrelations, clear_moments,
)
from streamkf._kernels.base cimport (
    DRIFT_CHANGE, LEVEL_CHANGE, NO_CHANGE, SLOPE_CHANGE, VARIANCE_CHANGE, Change, FilterKernel,
)
from streamkf._kernels.step cimport (
    column, condition, factorise, predict, push_column, push_covariance, weights,
)

include "auto_parts/clock.pxi"
include "auto_parts/noise_models.pxi"
include "auto_parts/cell.pxi"
include "auto_parts/hypotheses.pxi"
include "auto_parts/outline.pxi"
include "auto_parts/confirmation.pxi"
include "auto_parts/schedule.pxi"
include "auto_parts/resolution.pxi"
include "auto_parts/channel.pxi"
include "auto_parts/reporting.pxi"
include "auto_parts/startup.pxi"

# A change ripples through the fields for a while, and for longer the more of them there are.
cdef int64_t RIPPLE_FOR_EACH_CHANNEL = 8
cdef int64_t LONGEST_RIPPLE = 60
cdef Py_ssize_t LARGEST_WIDTH = 10_000


ctypedef struct LastJump:
    int64_t index  # 0 before the first
    int64_t channel
    double deviations


cdef class AutoKernel(FilterKernel):
    cdef double sensitivity, min_jump
    cdef Temper temper
    cdef Clock* clock
    cdef LastJump* last
    cdef Channel* channels
    cdef Tracker** trackers  # each made when its channel starts, since it is large

    def _configure(self, double sensitivity, double min_jump):
        """`sensitivity` multiplies the prior odds of every change."""
        self.sensitivity, self.min_jump = sensitivity, min_jump
        self.release()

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
        self.allocate(width, width, 0, fixed_size(width) // sizeof(double), 0)
        # The chance of a false alarm is shared among the channels, more or less.
        self.temper = new_temper(self.sensitivity / max(width - 1, 1), self.min_jump)
        self.clock = <Clock*> self.state
        self.clock.latest = self.clock.previous = NAN
        self.last = <LastJump*> (self.clock + 1)
        self.channels = <Channel*> (self.last + 1)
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
                    step_channel(channel, self.trackers[j], sample, interval, &self.temper)
                elif not fabs(y[j]) < HUGE_READING:
                    channel.summary.variance += channel.summary.scale / WINDOW
                elif collect(channel, sample):
                    start(channel, self.make_tracker(j), self.clock.usual, &self.temper)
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
        # An estimate carries one jump: the plainest. Another may have its turn at the next reading.
        while self.change.kind == NO_CHANGE:
            j = self.plainest_pending()
            if j < 0:
                return
            channel = &self.channels[j]
            if not self.is_ripple(j):
                self.change = channel.pending
                self.last[0] = LastJump(channel.pending.index, j, channel.pending_deviations)
            channel.pending.kind = NO_CHANGE

    cdef int plainest_pending(self) noexcept nogil:
        cdef int j, best = -1
        for j in range(self.dim_y):
            if self.channels[j].pending.kind != NO_CHANGE:
                if (
                    best < 0
                    or self.channels[j].pending_deviations > self.channels[best].pending_deviations
                ):
                    best = j
        return best

    cdef bint is_ripple(self, int j) noexcept nogil:
        """Whether a channel's jump belongs to the event last reported. A far larger one never does.
        """
        cdef int64_t apart = llabs(self.channels[j].pending.index - self.last.index)
        if self.dim_y == 1 or self.last.index == 0:
            return False
        if apart <= BURST:
            return j != self.last.channel or self.dim_y > 2
        return (
            apart <= min(RIPPLE_FOR_EACH_CHANNEL * self.dim_y, LONGEST_RIPPLE)
            and self.channels[j].pending_deviations < 3 * self.last.deviations
        )

    def _moved(self, int64_t index):
        """The channels that changed at the jump just reported, the one that it describes first."""
        cdef int j
        moved = [self.last.channel]
        for j in range(self.dim_y):
            if j != self.last.channel and self.channels[j].started:
                if has_moved(self.trackers[j], index, self.channels[j].resolution.floor):
                    moved.append(j)
        return tuple(moved)

    def _learned(self):
        """Return (rho, noise variance) for each channel."""
        cdef double rho[LAGS + 1]
        cdef int j
        learned = []
        for j in range(self.dim_y):
            autocorrelations(&self.channels[j].moments, rho)
            learned.append((rho, self.channels[j].summary.noise))
        return learned

    def _allocated(self):
        cdef int j, started = 0
        for j in range(self.dim_y):
            started += self.trackers[j] != NULL
        return FilterKernel._allocated(self) + started * sizeof(Tracker)

    # A fleet packs only scalar series, so these three need mind only the first channel.

    cdef size_t packed_size(self) noexcept nogil:
        if not self.channels.started:
            return self.memory_size
        return self.memory_size + tracker_size(self.trackers[0].population.cell_count)

    cdef void pack(self, char* target) noexcept nogil:
        memcpy(target, self.mean, self.memory_size)
        if self.channels.started:
            memcpy(
                target + self.memory_size, self.trackers[0], self.packed_size() - self.memory_size
            )

    cdef int unpack(self, const char* source) except -1 nogil:
        cdef const Tracker* packed = <const Tracker*> (source + self.memory_size)
        memcpy(self.mean, source, self.memory_size)
        if self.channels.started:
            memcpy(self.make_tracker(0), packed, tracker_size(packed.population.cell_count))
        return 0

    cdef bytes dump_state(self):
        cdef int j
        parts = [int(self.dim_y).to_bytes(8, "little")]
        if self.dim_y:
            parts.append((<char*> self.clock)[:fixed_size(self.dim_y)])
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
            offset = take(data, offset, self.clock, fixed_size(self.dim_y))
        for j in range(self.dim_y):
            channel = &self.channels[j]
            if not (0 <= channel.waiting <= WINDOW and 0 <= channel.pending.kind <= DRIFT_CHANGE):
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


cdef inline size_t fixed_size(size_t width) noexcept:
    return sizeof(Clock) + sizeof(LastJump) + width * sizeof(Channel)


cdef size_t take(bytes data, size_t offset, void* target, size_t size) except 0:
    if offset + size > <size_t> len(data):
        raise ValueError("the state is cut short")
    memcpy(target, <char*> data + offset, size)
    return offset + size

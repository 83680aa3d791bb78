"""The filter that needs no model: one clock, a channel for each component, and their fusion."""

from libc.math cimport NAN, fabs, isnan
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from streamkf._kernels.autocovariance cimport LAGS, autocorrelations
from streamkf._kernels.base cimport NO_CHANGE, FilterKernel
from streamkf._kernels.detector cimport channel, fusion, intake
from streamkf._kernels.detector.channel cimport Channel, Memory, Result, Status
from streamkf._kernels.detector.fusion cimport Event, Role
from streamkf._kernels.detector.intake cimport Clock, Interval, Sample
from streamkf._kernels.detector.policy cimport Temper, new_temper
from streamkf._kernels.detector.posterior cimport KEPT, Hypothesis

import numpy as np

cdef Py_ssize_t LARGEST_WIDTH = 10_000

ctypedef struct Shared:
    Clock clock
    Event event

# How a `Posterior` begins.
ctypedef struct Census:
    int64_t now, leader, count


cdef class AutoKernel(FilterKernel):
    cdef double sensitivity, min_jump
    cdef Temper temper
    cdef Shared* shared
    cdef Role* roles
    cdef Channel* channels

    def _configure(self, double sensitivity, double min_jump):
        """`sensitivity` multiplies the prior odds of every change."""
        self.sensitivity, self.min_jump = sensitivity, min_jump
        self.dim_x = self.dim_y = 0

    cdef adopt_width(self, Py_ssize_t width):
        cdef int j
        if width > LARGEST_WIDTH:
            raise ValueError(f"y has {width} components; the limit is {LARGEST_WIDTH}")
        size = sizeof(Shared) + width * (sizeof(Role) + sizeof(Channel))
        self.allocate(width, width, 0, size // sizeof(double), 0)
        self.temper = new_temper(self.sensitivity * fusion.share_of_alarms(width), self.min_jump)
        self.shared = <Shared*> self.state
        self.shared.clock = intake.new_clock()
        self.roles = <Role*> (self.shared + 1)
        self.channels = <Channel*> (self.roles + width)
        for j in range(width):
            channel.clear_channel(&self.channels[j])

    cdef int step(self, const double* y, double t) except -1 nogil:
        cdef Clock* clock = &self.shared.clock
        cdef bint repeated = True, varied = False
        cdef Status* status
        cdef Interval interval
        cdef Result result
        cdef int j
        for j in range(self.dim_y):
            status = &self.channels[j].status
            varied |= fabs(y[j] - status.last_input) > 0
            repeated &= y[j] == status.last_input or (isnan(y[j]) and isnan(status.last_input))
            status.last_input = y[j]
        repeated = repeated and intake.is_resend(clock, t)
        if not repeated:
            interval = intake.tick(clock, t)
            clock.varied |= varied
        self.loglik, self.outlier = 0, False
        for j in range(self.dim_y):
            if repeated:
                result = channel.repeat_result(&self.channels[j], y[j])
            else:
                result = channel.take_reading(
                    &self.channels[j], Sample(y[j], t, 0, self.progress.count), interval,
                    clock.usual, &self.temper,
                )
            self.mean[j], self.cov[j * (self.dim_y + 1)] = result.mean, result.variance
            self.innovation[j] = result.innovation
            self.loglik += result.loglik
            self.outlier |= result.outlier
        self.report_change()
        return 0

    cdef void report_change(self) noexcept nogil:
        """An estimate carries one jump: the plainest. Another has its turn at the next reading."""
        cdef Status* status
        cdef int j, other
        while self.change.kind == NO_CHANGE:
            j = self.plainest_pending()
            if j < 0:
                return
            status = &self.channels[j].status
            if not fusion.is_ripple(
                self.shared.event, self.roles[j], status.pending.index, status.pending_deviations,
                self.dim_y,
            ):
                self.change = status.pending
                self.shared.event = Event(self.change.index, j, status.pending_deviations)
                for other in range(self.dim_y):
                    self.roles[other].named = other != j and channel.has_moved(
                        &self.channels[other], self.change.index
                    )
            status.pending.kind = NO_CHANGE

    cdef int plainest_pending(self) noexcept nogil:
        cdef const Status* status
        cdef double most = -1
        cdef int j, best = -1
        for j in range(self.dim_y):
            status = &self.channels[j].status
            if status.pending.kind != NO_CHANGE and not status.pending_deviations <= most:
                best, most = j, status.pending_deviations
        return best

    def _moved(self):
        """The channels that changed at the jump just reported, the one that it describes first."""
        return (self.shared.event.channel, *[j for j in range(self.dim_y) if self.roles[j].named])

    def _learned(self):
        """Return (rho, noise variance) for each channel."""
        cdef double rho[LAGS + 1]
        cdef int j
        learned = []
        for j in range(self.dim_y):
            autocorrelations(&self.channels[j].status.moments, rho)
            learned.append((rho, self.channels[j].status.summary.noise))
        return learned

    def _replay(self, double y, double t, int64_t index):
        """Take a scalar reading with this index, and return the change that it reports, if any."""
        if self.dim_y != 1:
            self.adopt_width(1)
        self.progress.count = index
        self.step(&y, t)
        self.progress.count += 1
        change, self.change.kind = self.change, NO_CHANGE
        return change if change.kind != NO_CHANGE else None

    # A fleet packs only scalar series, so these need mind only the first channel.

    cdef size_t packed_size(self) noexcept nogil:
        return <char*> self.channels - <char*> self.mean + channel.used_size(self.channels)

    cdef void pack(self, char* target) noexcept nogil:
        memcpy(target, self.mean, self.packed_size())

    cdef int unpack(self, const char* source) except -1 nogil:
        cdef size_t start = <char*> self.channels - <char*> self.mean
        memcpy(self.mean, source, start + channel.used_size(<const Channel*> (source + start)))
        return 0

    def _layout(self):
        return LAYOUT

    cdef bytes dump_state(self):
        cdef Channel* one
        cdef int j
        shared, roles, statuses, memories, censuses, hypotheses = [], [], [], [], [], []
        for j in range(self.dim_y):
            one = &self.channels[j]
            statuses.append((<char*> &one.status)[:sizeof(Status)])
            if one.status.started:
                memories.append((<char*> &one.memory)[:sizeof(Memory)])
                censuses.append((<char*> &one.posterior)[:sizeof(Census)])
                hypotheses.append(
                    (<char*> one.posterior.hypotheses)[:one.posterior.count * sizeof(Hypothesis)]
                )
        if self.dim_y:
            shared.append((<char*> self.shared)[:sizeof(Shared)])
            roles.append((<char*> self.roles)[:self.dim_y * sizeof(Role)])
        return b"".join([
            *section(shared, sizeof(Shared)),
            *section(roles, sizeof(Role)),
            *section(statuses, sizeof(Status)),
            *section(memories, sizeof(Memory)),
            *section(censuses, sizeof(Census)),
            *section(hypotheses, sizeof(Hypothesis)),
        ])

    cdef load_state(self, bytes data):
        cdef Py_ssize_t offset = 0
        cdef Records shared = find_section(data, &offset, sizeof(Shared))
        cdef Records roles = find_section(data, &offset, sizeof(Role))
        cdef Records statuses = find_section(data, &offset, sizeof(Status))
        cdef Records memories = find_section(data, &offset, sizeof(Memory))
        cdef Records censuses = find_section(data, &offset, sizeof(Census))
        cdef Records hypotheses = find_section(data, &offset, sizeof(Hypothesis))
        cdef Channel* one
        cdef int j
        if offset != len(data):
            raise ValueError("the state has the wrong size")
        if not statuses.left:
            self.dim_x = self.dim_y = 0
            return
        if statuses.left != self.dim_y:
            self.adopt_width(statuses.left)
        take(&shared, self.shared, 1)
        take(&roles, self.roles, self.dim_y)
        for j in range(self.dim_y):
            one = &self.channels[j]
            take(&statuses, &one.status, 1)
            if one.status.started:
                take(&memories, &one.memory, 1)
                take(&censuses, &one.posterior, 1)
                if not 0 < one.posterior.count <= KEPT:
                    raise ValueError("the state is inconsistent")
                take(&hypotheses, one.posterior.hypotheses, one.posterior.count)
            if not channel.is_sound(one):
                raise ValueError("the state is inconsistent")
        if not 0 <= self.shared.event.channel < self.dim_y:
            raise ValueError("the state is inconsistent")


ctypedef struct Records:
    const char* next
    Py_ssize_t size, left


cdef list section(list parts, Py_ssize_t size):
    return [(sum(map(len, parts)) // size).to_bytes(8, "little"), *parts]


cdef Records find_section(bytes data, Py_ssize_t* offset, Py_ssize_t size) except *:
    count = int.from_bytes(data[offset[0] : offset[0] + 8], "little")
    if offset[0] + 8 + count * size > len(data):
        raise ValueError("the state is cut short")
    cdef Records records = Records(<char*> data + offset[0] + 8, size, count)
    offset[0] += 8 + records.left * size
    return records


cdef int take(Records* records, void* target, Py_ssize_t count) except -1:
    if count > records.left:
        raise ValueError("the state is cut short")
    memcpy(target, records.next, count * records.size)
    records.next += count * records.size
    records.left -= count
    return 0


cdef dict describe_structs():
    """The names come from the structs themselves, so they cannot fall out of step."""
    cdef Shared shared
    cdef Role role
    cdef Status status
    cdef Memory memory
    cdef Census census
    cdef Hypothesis hypothesis
    records = {
        "shared[]": <Shared[:1]> &shared,
        "roles[]": <Role[:1]> &role,
        "statuses[]": <Status[:1]> &status,
        "memories[]": <Memory[:1]> &memory,
        "censuses[]": <Census[:1]> &census,
        "hypotheses[]": <Hypothesis[:1]> &hypothesis,
    }
    described = {name: notation(np.asarray(one).dtype) for name, one in records.items()}
    return {"count": "i8", "time_form": "i8", **described}


cdef notation(dtype):
    if dtype.names:
        return {name: notation(dtype[name]) for name in dtype.names}
    return "".join(map(str, dtype.shape)) + dtype.base.str[1:]


LAYOUT = describe_structs()

from libc.stdint cimport int64_t

from streamkf._kernels.autocovariance cimport Moments
from streamkf._kernels.base cimport Change
from streamkf._kernels.detector.bank cimport Summary
from streamkf._kernels.detector.drift cimport Outline
from streamkf._kernels.detector.intake cimport Interval, Resolution, Sample
from streamkf._kernels.detector.policy cimport Policy, Temper
from streamkf._kernels.detector.posterior cimport Posterior
from streamkf._kernels.detector.record cimport Record
from streamkf._kernels.detector.schedule cimport Schedule
from streamkf._kernels.detector.window cimport Window

# What a channel has from its first reading on.
ctypedef struct Status:
    Resolution resolution
    Moments moments
    Window window
    int64_t started
    int64_t quiet_before  # the first index at which a change is reported
    double silence  # usual intervals since the last reading that was used
    double last_input
    Summary summary
    Change pending
    double pending_deviations  # its size, against the noise

# What it has once it has started.
ctypedef struct Memory:
    Record record
    Policy policy
    Outline outline
    Schedule schedule
    double leaps, surprises  # lately: steps that began as an outlier, and all runs of outliers

# In the order in which they come into use, so that a fleet need keep only a first part.
ctypedef struct Channel:
    Status status
    Memory memory
    Posterior posterior

ctypedef struct Result:
    double mean, variance, innovation, loglik
    bint outlier

cdef void clear_channel(Channel* channel) noexcept nogil
cdef Result take_reading(
    Channel* channel, Sample sample, Interval interval, double usual, const Temper* temper
) noexcept nogil
cdef Result repeat_result(const Channel* channel, double y) noexcept nogil
cdef bint has_moved(const Channel* channel, int64_t index) noexcept nogil
cdef size_t used_size(const Channel* channel) noexcept nogil
cdef bint is_sound(const Channel* channel) noexcept nogil

# Turns timestamps into intervals, measured in the feed's usual interval, which it learns.
# Time never runs backwards here, whatever the device's clock does.

cdef double INTERVAL_MEMORY = 32
cdef double LARGEST_LESSON = 8  # one long silence says little about the usual interval
cdef double SAME_INTERVAL = 1e-3
cdef double LONGEST_GAP = 1e4  # nothing is remembered across more, so variances stay finite
cdef double RESEND_SHARE = 0.1  # an equal reading this soon is the same packet again
cdef double SLOPE_HORIZON = 16  # usual intervals of silence that a slope is carried through
cdef int64_t READINGS_TO_ACCEPT_RESET = 3

ctypedef struct Interval:
    double steps
    double stretch  # new usual interval / old: slopes are per usual interval

cdef Interval USUAL_INTERVAL = Interval(1, 1)

ctypedef struct Sample:
    double y, time
    double position  # on the clock
    int64_t index

ctypedef struct Clock:
    double latest  # the furthest time seen
    double previous
    double usual  # in seconds; 0 until known
    double position  # usual intervals since the start
    double lessons
    int64_t behind  # readings in a row before `latest`
    int64_t varied  # whether two readings have differed yet


cdef inline bint is_resend(const Clock* clock, double t) noexcept nogil:
    return 0 <= t - clock.previous < RESEND_SHARE * clock.usual


cdef double seconds_elapsed(Clock* clock, double t) noexcept nogil:
    """Seconds since the last reading, or NaN where the times do not tell."""
    cdef double elapsed = t - clock.latest
    if isnan(t):
        clock.latest += clock.usual
        return NAN
    if elapsed < 0:
        # One late reading changes nothing; several in a row mean that the clock was set back.
        clock.behind += 1
        elapsed = t - clock.previous if clock.behind > 1 and t >= clock.previous else NAN
    else:
        clock.behind = 0
    if clock.behind == 0 or clock.behind >= READINGS_TO_ACCEPT_RESET:
        clock.latest, clock.behind = t, 0
    clock.previous = t
    return elapsed


cdef Interval tick(Clock* clock, double t) noexcept nogil:
    cdef double elapsed = seconds_elapsed(clock, t), usual = clock.usual
    cdef Interval interval = USUAL_INTERVAL
    if not clock.varied and clock.lessons < 8 and RESEND_SHARE * elapsed > usual * clock.lessons:
        usual = clock.lessons = 0  # so far there were only copies of the first packet
    if not isfinite(elapsed):
        pass
    elif usual == 0:
        clock.usual, clock.lessons = elapsed, elapsed > 0
    else:
        clock.lessons = min(clock.lessons + 1, INTERVAL_MEMORY)
        if fabs(elapsed - usual) > SAME_INTERVAL * usual + 4 * DBL_EPSILON * fabs(t):
            clock.usual += (min(elapsed, LARGEST_LESSON * usual) - usual) / clock.lessons
            interval = Interval(min(elapsed / clock.usual, LONGEST_GAP), clock.usual / usual)
    clock.position += interval.steps
    return interval

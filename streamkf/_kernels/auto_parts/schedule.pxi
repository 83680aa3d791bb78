# Recognises a step that keeps coming back on schedule, as a heater's does each morning.

cdef enum:
    STEPS_KEPT = 24
    REPEATS = 3  # earlier steps that must fit the schedule
    PERIODS_SEARCHED = 6  # so a weekend off does not break it

cdef double PUNCTUALITY = 0.04  # of the period

ctypedef struct Schedule:
    double moments[STEPS_KEPT]
    double sizes[STEPS_KEPT]  # newest first; 0 in an unused place


cdef inline bint is_alike(double size, double other) noexcept nogil:
    return 0.5 < other / size < 2


cdef int count_repeats(
    const Schedule* schedule, double moment, double size, double period
) noexcept nogil:
    """Earlier like steps on this period's beat, less those off it."""
    cdef double beats
    cdef int i, count = 0
    for i in range(STEPS_KEPT):
        beats = (moment - schedule.moments[i]) / period
        if is_alike(size, schedule.sizes[i]) and beats < PERIODS_SEARCHED + 0.5:
            count += 2 if beats > 0.5 and fabs(beats - round(beats)) < PUNCTUALITY else -1
    return count


cdef bint note_step(Schedule* schedule, double moment, double size) noexcept nogil:
    """Remember a step, and say whether it is a recurring one."""
    cdef bint recurring = False
    cdef double gap
    cdef int i, beats
    for i in range(STEPS_KEPT):
        gap = moment - schedule.moments[i]
        if is_alike(size, schedule.sizes[i]) and gap > 0:
            for beats in range(1, REPEATS + 1):
                recurring |= count_repeats(schedule, moment, size, gap / beats) >= 2 * REPEATS
    memmove(schedule.moments + 1, schedule.moments, (STEPS_KEPT - 1) * sizeof(double))
    memmove(schedule.sizes + 1, schedule.sizes, (STEPS_KEPT - 1) * sizeof(double))
    schedule.moments[0], schedule.sizes[0] = moment, size
    return recurring

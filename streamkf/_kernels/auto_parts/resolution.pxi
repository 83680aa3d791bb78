# Learns the sensor's resolution, which puts a floor under the noise. With it a clean on/off
# signal jumps, and a flickering last digit does not.

cdef int64_t FLICKER_RUN = 8
cdef int64_t SIGNS_OF_ROUNDING = 3
cdef double FLOAT_GRAIN = 1e-14  # a relative change this small is the arithmetic's own

ctypedef struct Resolution:
    double previous, last_change
    double quantum  # the least change seen; infinite until there is one
    double floor  # the least scale that a cell may use
    int64_t run  # readings since the last change
    int64_t signs  # changes that suggested rounding


cdef void learn_resolution(Resolution* resolution, double y) noexcept nogil:
    cdef double change = y - resolution.previous
    resolution.previous = y
    resolution.run += 1
    if not fabs(change) > FLOAT_GRAIN * fabs(y):
        return
    resolution.quantum = min(resolution.quantum, fabs(change))
    # Flicker suggests rounding, and so does a staircase of equal steps.
    if resolution.run <= FLICKER_RUN or fabs(change - resolution.last_change) < 0.01 * fabs(change):
        resolution.signs += 1
    resolution.last_change, resolution.run = change, 0
    resolution.floor = max(
        resolution.quantum ** 2 * (0.25 if resolution.signs >= SIGNS_OF_ROUNDING else 1e-6), 1e-280
    )

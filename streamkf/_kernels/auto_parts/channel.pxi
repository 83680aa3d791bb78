# One scalar series: the order of work at each reading.

cdef enum:
    WINDOW = 8  # readings needed to start

cdef double HUGE_READING = 1e100  # its square would overflow
cdef double LEAP_MEMORY = 0.95
cdef double ECHO_FLOOR = 0.01

ctypedef struct Tracker:
    History history
    Outline outline
    Spread spread
    Schedule schedule
    double leaps, surprises  # lately: steps that began as an outlier, and all runs of outliers
    Population population

ctypedef struct Channel:
    Resolution resolution
    Moments moments
    Sample window[WINDOW]
    int64_t waiting  # readings in the window
    int64_t started
    double silence  # usual intervals since the last reading that was used
    double last_input
    Summary summary
    double innovation, loglik
    int64_t outlier
    Change pending
    double pending_deviations  # its size, against the noise


cdef void clear_channel(Channel* channel) noexcept nogil:
    memset(channel, 0, sizeof(Channel))
    channel.resolution = Resolution(NAN, 0, INFINITY, INFINITY, FLICKER_RUN, 0)
    channel.summary = Summary(NAN, NAN, NAN, NAN, NAN)
    channel.last_input = NAN
    clear_moments(&channel.moments)


cdef void pass_time(Channel* channel, Population* population, Interval interval) noexcept nogil:
    cdef int64_t index
    if channel.silence <= SLOPE_HORIZON < channel.silence + interval.steps:
        for index in range(population.cell_count):
            forget_slope(&population.cells[index], channel.resolution.floor)
    channel.silence += interval.steps
    advance_all(population, interval, channel.resolution.floor)


cdef void follow_leap(Channel* channel, Tracker* tracker, double y) noexcept nogil:
    """Where outliers have nearly always turned out to be steps, believe the next one at once."""
    cdef double spikes = max(tracker.surprises - tracker.leaps, 0.0)
    cdef double chance = max(tracker.leaps - 1, 0.0) / (tracker.leaps + 2 * spikes * spikes + 0.5)
    cdef double error = y - channel.summary.signal
    if chance > 0.5:
        channel.summary.signal += chance * error
        channel.summary.variance += chance * ((1 - chance) * error * error + channel.summary.scale)


cdef void use_reading(
    Channel* channel, Tracker* tracker, Sample sample, const Temper* temper
) noexcept nogil:
    cdef Population* population = &tracker.population
    cdef double floor = channel.resolution.floor
    cdef Change change
    channel.innovation = cell_innovation(best_cell(population, population.leader), sample.y, floor)
    channel.loglik = log(
        weigh(population, sample.y, fabs(channel.innovation), floor, temper.hazard)
    )
    channel.outlier = best_cell(population, population.leader).belief < 0.5
    channel.summary = summarise(population, -1, floor)
    channel.silence = 0
    add_reading(&channel.moments, NAN if channel.outlier else sample.y, 1)
    note_spread(&tracker.spread, channel.summary.signal if channel.outlier else sample.y)
    remember(&tracker.history, population.now, sample, channel.summary, channel.outlier, floor)
    cdef int64_t onset = confirm(population, &tracker.history, floor, temper, &change)
    if onset == NO_ONSET or is_drift(channel, tracker, change, sample.index, temper):
        watch_outline(channel, tracker, sample, temper)
    else:
        take_change(channel, tracker, change, onset, temper)
    if channel.outlier and not entry_at(&tracker.history, population.now - 1).outlier:
        follow_leap(channel, tracker, sample.y)
        tracker.surprises = LEAP_MEMORY * tracker.surprises + 1
        tracker.leaps *= LEAP_MEMORY
    prune(population)
    population.now += 1


cdef inline size_t tracker_size(int64_t cell_count) noexcept nogil:
    return sizeof(Tracker) - (SLOTS * MODELS - cell_count) * sizeof(Cell)


cdef inline bint is_echo(const Channel* channel, Tracker* tracker) noexcept nogil:
    """Whether this first exact repeat is too unlikely to be anything but a packet sent twice."""
    cdef double scale = entry_at(&tracker.history, tracker.population.now - 1).scale
    return channel.resolution.run == 1 and channel.resolution.floor < ECHO_FLOOR * scale


cdef inline void clear_report(Channel* channel, double y) noexcept nogil:
    channel.innovation, channel.loglik = 0 if fabs(y) < HUGE_READING else NAN, 0
    channel.outlier = fabs(y) >= HUGE_READING


cdef void step_channel(
    Channel* channel, Tracker* tracker, Sample sample, Interval interval, const Temper* temper
) noexcept nogil:
    """Take one reading of a channel that has started."""
    pass_time(channel, &tracker.population, interval)
    if interval.steps > SLOPE_HORIZON:  # the outline counts readings, and would not see the gap
        restart_outline(&tracker.outline, sample.index)
    if fabs(sample.y) < HUGE_READING:
        learn_resolution(&channel.resolution, sample.y)
        if not is_echo(channel, tracker):
            use_reading(channel, tracker, sample, temper)
            return
    add_reading(&channel.moments, sample.y if fabs(sample.y) < HUGE_READING else NAN, 1)
    channel.summary = summarise(&tracker.population, -1, channel.resolution.floor)


cdef bint is_sound(const Tracker* tracker) noexcept nogil:
    """Whether every index in a loaded tracker is safe to follow."""
    cdef const Population* population = &tracker.population
    cdef const Cell* cell
    cdef bint seen[SLOTS * MODELS]
    cdef int64_t index
    memset(seen, 0, sizeof(seen))
    if not (0 <= population.leader < SLOTS and 0 <= population.now < (<int64_t> 1 << 60)):
        return False
    if (
        not 0 <= tracker.outline.blocks < BLOCKS
        or not 0 < tracker.outline.block_size < (<int64_t> 1 << 50)
    ):
        return False
    if not 0 <= tracker.history.last_onset <= population.now:
        return False
    for index in range(SLOTS):
        if not NO_ONSET <= population.hypotheses[index].onset <= population.now:
            return False
    for index in range(population.cell_count):
        cell = &population.cells[index]
        if not (0 <= cell.slot < SLOTS and 0 <= cell.model < MODELS):
            return False
        if seen[cell.slot * MODELS + cell.model] or not population.hypotheses[cell.slot].mass > 0:
            return False
        seen[cell.slot * MODELS + cell.model] = True
    return True

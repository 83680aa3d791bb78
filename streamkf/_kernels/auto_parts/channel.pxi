# One scalar series: its start-up, and the order of work at each reading.

cdef enum:
    WINDOW = 8  # readings needed to start

cdef double HUGE_READING = 1e100  # its square would overflow
cdef double START_DOF = 3
cdef double ECHO_FLOOR = 0.01

ctypedef struct Tracker:
    History history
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
    int64_t last_reported


cdef void clear_channel(Channel* channel) noexcept nogil:
    memset(channel, 0, sizeof(Channel))
    channel.resolution = Resolution(NAN, 0, INFINITY, INFINITY, FLICKER_RUN, 0)
    channel.summary = Summary(NAN, NAN, NAN, NAN, NAN)
    channel.last_input, channel.last_reported = NAN, -1
    clear_moments(&channel.moments)


cdef double median(double* values, int count) noexcept nogil:
    """Sorts `values`."""
    cdef int i, j
    for i in range(1, count):
        for j in range(i, 0, -1):
            if values[j] < values[j - 1]:
                values[j], values[j - 1] = values[j - 1], values[j]
    return (values[(count - 1) // 2] + values[count // 2]) / 2


cdef double median_reading(const Sample* samples, int count) noexcept nogil:
    cdef double values[WINDOW]
    cdef int i
    for i in range(count):
        values[i] = samples[i].y
    return median(values, count)


cdef double median_change(const Sample* samples, int count) noexcept nogil:
    cdef double values[WINDOW]
    cdef int i
    for i in range(count - 1):
        values[i] = fabs(samples[i + 1].y - samples[i].y)
    return median(values, count - 1) if count > 1 else 0


cdef bint collect(Channel* channel, Sample sample) noexcept nogil:
    """Estimate by the median until the filter can start, and say whether it now can."""
    # The first reading of all never counts: sensors often power up with nonsense.
    if channel.waiting:
        learn_resolution(&channel.resolution, sample.y)
    if channel.waiting == WINDOW:
        # Nothing has changed yet, so the second oldest stands for the oldest, which may be wild.
        add_reading(&channel.moments, channel.window[1].y, 1)
        memmove(channel.window, channel.window + 1, (WINDOW - 1) * sizeof(Sample))
        channel.waiting -= 1
    channel.window[channel.waiting] = sample
    channel.waiting += 1
    cdef double scale = median_change(channel.window, channel.waiting) ** 2
    channel.summary = Summary(
        median_reading(channel.window, channel.waiting), M_PI / 2 * scale / channel.waiting,
        0, scale, scale,
    )
    return channel.waiting == WINDOW and channel.resolution.floor < INFINITY


cdef void pass_time(Channel* channel, Population* population, Interval interval) noexcept nogil:
    cdef int64_t index
    if channel.silence <= SLOPE_HORIZON < channel.silence + interval.steps:
        for index in range(population.cell_count):
            forget_slope(&population.cells[index], channel.resolution.floor)
    channel.silence += interval.steps
    advance_all(population, interval, channel.resolution.floor)


cdef void recount_moments(Channel* channel, Tracker* tracker, int64_t onset) noexcept nogil:
    """Make rho cover the readings since the onset, and no others."""
    cdef const Entry* entry
    cdef int64_t moment, _gap, previous = entry_at(&tracker.history, onset).sample.index - 1
    clear_moments(&channel.moments)
    for moment in range(onset, tracker.population.now + 1):
        entry = entry_at(&tracker.history, moment)
        for _gap in range(min(entry.sample.index - previous - 1, <int64_t> LAGS)):
            add_reading(&channel.moments, NAN, 1)
        # Until a change is believed, its first readings pass for outliers.
        add_reading(
            &channel.moments, NAN if entry.outlier and moment >= onset + WAIT else entry.sample.y, 1
        )
        previous = entry.sample.index


cdef void use_reading(Channel* channel, Tracker* tracker, Sample sample) noexcept nogil:
    cdef Population* population = &tracker.population
    cdef double floor = channel.resolution.floor
    channel.innovation = cell_innovation(best_cell(population, population.leader), sample.y, floor)
    channel.loglik = log(weigh(population, sample.y, fabs(channel.innovation), floor))
    channel.outlier = best_cell(population, population.leader).belief < 0.5
    channel.summary = summarise(population, -1, floor)
    channel.silence = 0
    add_reading(&channel.moments, NAN if channel.outlier else sample.y, 1)
    remember(&tracker.history, population.now, sample, channel.summary, channel.outlier, floor)
    cdef int64_t onset = confirm(population, &tracker.history, floor, &channel.pending)
    if onset != NO_ONSET:
        recount_moments(channel, tracker, onset)
    prune(population)
    population.now += 1


cdef void start(Channel* channel, Tracker* tracker) noexcept nogil:
    """Seed every model from the window, less its oldest reading, and replay it."""
    cdef Population* population = &tracker.population
    cdef const Sample* samples = channel.window + 1
    cdef double level = median_reading(samples, 3), change = median_change(samples, WINDOW - 1)
    cdef double oldest = channel.window[0].y
    cdef Cell* cell
    cdef int index
    memset(tracker, 0, tracker_size(0))
    for index in range(SLOTS):
        population.hypotheses[index] = Hypothesis(index == 0, -1, NO_ONSET, 0, 0)
    for index in range(MODELS):
        cell = add_cell(population, 0, index)
        seed_cell(cell, 1.0 / MODELS, level, 0, change * change, START_DOF)
        widen(cell.gaussian, ALONG_LEVEL, WILD_WIDTH ** 2)
        widen(cell.gaussian, ALONG_SLOPE, GENTLE_TURN * BANK[index].sloped)
    add_reading(&channel.moments, oldest if fabs(oldest - level) <= 10 * change else NAN, 1)
    channel.started = True
    for index in range(WINDOW - 1):
        pass_time(
            channel, population,
            Interval(samples[index].position - samples[index - 1].position if index else 1, 1),
        )
        use_reading(channel, tracker, samples[index])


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
    Channel* channel, Tracker* tracker, Sample sample, Interval interval
) noexcept nogil:
    """Take one reading of a channel that has started."""
    pass_time(channel, &tracker.population, interval)
    if fabs(sample.y) < HUGE_READING:
        learn_resolution(&channel.resolution, sample.y)
        if not is_echo(channel, tracker):
            use_reading(channel, tracker, sample)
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

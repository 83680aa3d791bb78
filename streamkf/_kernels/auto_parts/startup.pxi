# The first readings of a channel: medians, until there are enough to seed the models.

cdef double START_DOF = 3
cdef double PLAIN_TREND = 4  # a median change this many times the scatter about it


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


cdef void start(
    Channel* channel, Tracker* tracker, double usual, const Temper* temper
) noexcept nogil:
    """Seed every model from the window, less its oldest reading, and replay it."""
    cdef Population* population = &tracker.population
    cdef Sample* samples = channel.window + 1
    cdef double steps[WINDOW - 1]
    cdef double values[WINDOW]
    cdef double slope, scatter, change = median_change(samples, WINDOW - 1)
    cdef double level = median_reading(samples, 3), oldest = channel.window[0].y
    cdef Cell* cell
    cdef int index
    # The usual interval is known better now than it was when these readings came.
    steps[0] = 1
    for index in range(WINDOW - 2, 0, -1):
        steps[index] = samples[index].position - samples[index - 1].position
        scatter = (samples[index].time - samples[index - 1].time) / usual
        if 0 < scatter < LONGEST_GAP and fabs(scatter - steps[index]) > 10 * SAME_INTERVAL:
            steps[index] = scatter
    for index in range(WINDOW - 2):
        values[index] = (samples[index + 1].y - samples[index].y) / max(steps[index + 1], 1e-9)
    slope = median(values, WINDOW - 2)
    for index in range(WINDOW - 2):
        values[index] = fabs(samples[index + 1].y - samples[index].y - slope * steps[index + 1])
    scatter = max(1.5 * median(values, WINDOW - 2), 1e-6 * change)
    cdef bint trending = fabs(slope) > PLAIN_TREND * scatter

    memset(tracker, 0, tracker_size(0))
    restart_outline(&tracker.outline, samples[0].index)
    for index in range(SLOTS):
        population.hypotheses[index] = Hypothesis(index == 0, -1, NO_ONSET, 0, 0)
    for index in range(MODELS):
        cell = add_cell(population, 0, index)
        if trending and BANK[index].sloped:
            seed_cell(cell, 1.0 / MODELS, samples[0].y - slope, slope, scatter * scatter, START_DOF)
            widen(cell.gaussian, ALONG_SLOPE, 1)
        else:
            seed_cell(cell, 1.0 / MODELS, level, 0, change * change, START_DOF)
            widen(cell.gaussian, ALONG_SLOPE, GENTLE_TURN * BANK[index].sloped)
        widen(cell.gaussian, ALONG_LEVEL, WILD_WIDTH ** 2)
    add_reading(&channel.moments, oldest if fabs(oldest - level) <= 10 * change else NAN, 1)
    channel.started = True
    for index in range(WINDOW - 1):
        pass_time(channel, population, Interval(steps[index], 1))
        use_reading(channel, tracker, samples[index], temper)

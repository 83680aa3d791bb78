# What a channel does with a change that the hypotheses or the outline have found.

cdef double UNDECIDED = 0.2  # while so much mass is on a recent step, the outline keeps quiet
cdef double SMALL_CHANGE = 3  # deviations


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


cdef void announce(
    Channel* channel, Tracker* tracker, Change change, double size, const Temper* temper
) noexcept nogil:
    """`size` is how far the change has moved the readings, in their units."""
    if change.kind == LEVEL_CHANGE:
        change.recurring = note_step(
            &tracker.schedule, change.index if isnan(change.time) else change.time,
            change.after - change.before,
        )
    if size >= temper.min_jump:
        channel.pending = change
        channel.pending_deviations = size / sqrt(
            max(
                entry_at(&tracker.history, tracker.history.last_onset - 1).scale,
                channel.resolution.floor
            )
        )


cdef void take_finding(
    Channel* channel, Tracker* tracker, Finding found, int64_t index, const Temper* temper
) noexcept nogil:
    cdef Outline* outline = &tracker.outline
    cdef double size = fabs(found.after - found.before)
    drop_blocks(outline, found.block)
    outline.drifting = found.kind == DRIFT_CHANGE
    tracker.history.outline_report = index
    if found.kind == SLOPE_CHANGE:
        size *= outline.blocks * outline.block_size
    elif found.kind == DRIFT_CHANGE:
        size = max(size, temper.min_jump)  # it has no end in sight
    cdef Change change = Change(
        found.kind, outline.start, 0, outline.times[0], found.probability, found.before, found.after
    )
    announce(channel, tracker, change, size, temper)


cdef bint is_drift(
    Channel* channel, Tracker* tracker, Change change, int64_t index, const Temper* temper
) noexcept nogil:
    """To a flat model, a slow drift looks like one small step or turn after another."""
    cdef double noise = sqrt(
        max(channel.summary.scale, channel.summary.noise, channel.resolution.floor)
    )
    cdef double size = fabs(change.after - change.before) * (
        HISTORY if change.kind == SLOPE_CHANGE else 1
    )
    if change.kind == VARIANCE_CHANGE or size > SMALL_CHANGE * noise:
        return False
    if tracker.outline.drifting or size < temper.min_jump:
        return True
    cdef Finding found = explain_by_drift(&tracker.outline, change.index)
    found.probability = change.probability
    if found.kind != NO_CHANGE:
        take_finding(channel, tracker, found, index, temper)
    return found.kind != NO_CHANGE


cdef void take_change(
    Channel* channel, Tracker* tracker, Change change, int64_t onset, const Temper* temper
) noexcept nogil:
    cdef int64_t moment, now = tracker.population.now
    cdef double size = fabs(change.after - change.before)
    cdef const Entry* entry
    if change.kind == SLOPE_CHANGE:
        size *= HISTORY  # a slope adds up, so it is judged by where it leads
    elif change.kind == VARIANCE_CHANGE:
        size = fabs(sqrt(change.after) - sqrt(change.before))
    elif entry_at(&tracker.history, onset).outlier:
        tracker.leaps += 1
    recount_moments(channel, tracker, onset)
    restart_outline(&tracker.outline, change.index)
    for moment in range(onset, now + 1):
        entry = entry_at(&tracker.history, moment)
        extend_outline(
            &tracker.outline, entry.sample,
            entry.signal if entry.outlier and moment >= onset + WAIT else entry.sample.y
        )
    announce(channel, tracker, change, size, temper)
    if change.kind == SLOPE_CHANGE:
        channel.pending_deviations *= (now - onset) / <double> HISTORY


cdef void watch_outline(
    Channel* channel, Tracker* tracker, Sample sample, const Temper* temper
) noexcept nogil:
    cdef Outline* outline = &tracker.outline
    cdef Finding found = Finding(NO_CHANGE, 0, 0, 0, 0)
    cdef Sums sums
    if not extend_outline(outline, sample, channel.summary.signal if channel.outlier else sample.y):
        return
    if outline.blocks < 12 or unconfirmed_mass(&tracker.population) > UNDECIDED:
        return
    sum_up(outline.means, outline.blocks, &sums)
    cdef double noise = sqrt(max(channel.summary.scale, channel.resolution.floor))
    if (
        INFANT <= tracker.population.now < YOUNG
        and tracker.spread.squares > 9 * channel.resolution.floor * tracker.spread.count
    ):
        found = find_break(outline, &sums, &tracker.spread, temper.strictness ** 4)
    if found.kind == NO_CHANGE and outline.blocks * outline.block_size > DRIFT_BASELINE:
        found = find_drift(
            outline, &sums, max(noise, temper.min_jump / DRIFT_SIZE), temper.strictness
        )
    if found.kind == NO_CHANGE:
        return
    take_finding(channel, tracker, found, sample.index, temper)


cdef bint has_moved(Tracker* tracker, int64_t index, double floor) noexcept nogil:
    """Whether the readings from `index` on have left the course that this channel was on."""
    cdef int64_t now = tracker.population.now, onset = now, moment
    cdef double errors[WINDOW]
    while (
        onset > max(now - HISTORY + 2, <int64_t> 1)
        and entry_at(&tracker.history, onset - 1).sample.index >= index
    ):
        onset -= 1
    cdef const Entry* old = entry_at(&tracker.history, onset - 1)
    cdef const Sample* sample
    cdef int count = min(now - onset, <int64_t> WINDOW)
    for moment in range(count):
        sample = &entry_at(&tracker.history, now - 1 - moment).sample
        errors[moment] = sample.y - carried(old, sample.position)
    cdef double least = max(
        3.5 * sqrt(max(old.scale, floor) / max(count, 1)), LEAST_STEP * old.movement
    )
    return count > 0 and fabs(median(errors, count)) > max(least, 2 * sqrt(floor))

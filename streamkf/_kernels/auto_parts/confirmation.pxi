# Decides when a change is sure, where it began, and whether it is worth reporting.

cdef enum:
    HISTORY = 128  # a power of two

cdef double CONFIDENCE = 0.7
cdef double GATE_ODDS = 4  # measured: how much likelier a change is if large enough to report
cdef int64_t WAIT = 4  # longer than a clump of spikes
cdef int64_t SLOW_WAIT = 12  # for a change of slope or variance alone
cdef int64_t FIRST_REPORTED_INDEX = 9

# The signal's usual movement, over LAG readings, is the yardstick of a change.
cdef int64_t LAG = 8
cdef double MOVEMENT_MEMORY = 300
cdef double MOVEMENT_CLIP = 4
cdef double LEAST_STEP = 3
cdef double LEAST_TURN = 2
cdef double LEAST_VARIANCE_RATIO = 2

# Readings since the last change without which another is taken for its after-effect.
cdef int64_t CALM_BEFORE_TURN = 15
cdef int64_t CALM_BEFORE_RESCALING = 100

# A lucky run can pass for a slight turn or a fall in variance, so those get time to undo
# themselves.
cdef int64_t RAMP_CONTEXT = 30
cdef int64_t PATIENCE = 40
cdef double CLEAR_TURN = 4  # deviations by which the new course has left the old

ctypedef struct Entry:
    Sample sample
    double signal, slope, scale, movement
    int64_t outlier

ctypedef struct History:
    int64_t last_onset
    int64_t outline_report  # the index at which the outline last reported a change
    double last_before, last_after  # the levels around that change; equal unless it was a step
    Entry entries[HISTORY]


cdef inline Entry* entry_at(History* history, int64_t moment) noexcept nogil:
    return &history.entries[moment & (HISTORY - 1)]


cdef void remember(
    History* history, int64_t now, Sample sample, Summary summary, bint outlier, double floor
) noexcept nogil:
    cdef double movement = entry_at(history, now - 1).movement, moved
    if now >= LAG:
        moved = min(
            fabs(summary.signal - entry_at(history, now - LAG).signal),
            MOVEMENT_CLIP * max(movement, sqrt(max(summary.scale, floor))),
        )
        movement += (moved - movement) / min(<double> (now - LAG + 1), MOVEMENT_MEMORY)
    cdef Entry* entry = entry_at(history, now)
    entry.sample, entry.movement, entry.outlier = sample, movement, outlier
    entry.signal, entry.slope, entry.scale = summary.signal, summary.slope, summary.scale


cdef inline bint agrees(const Hypothesis* hypothesis, int64_t onset, int64_t now) noexcept nogil:
    return (
        hypothesis.onset != NO_ONSET and llabs(hypothesis.onset - onset) <= 2 + (now - onset) // 3
    )


cdef double unconfirmed_mass(const Population* population) noexcept nogil:
    """Of the steps and kicks of the last few readings."""
    cdef const Hypothesis* hypothesis
    cdef double mass = 0
    cdef int slot
    for slot in range(SLOTS):
        hypothesis = &population.hypotheses[slot]
        if hypothesis.kind & (STEPPED | KICKED) and population.now - hypothesis.born <= BURST:
            mass += hypothesis.mass
    return mass


cdef int64_t sure_hypothesis(Population* population, double* probability) noexcept nogil:
    """The slot of a change that has become sure, or -1."""
    cdef Hypothesis* hypotheses = population.hypotheses
    cdef int64_t slot, best = -1, now = population.now
    for slot in range(SLOTS):
        if now - hypotheses[slot].onset >= HISTORY - BURST - 1:
            hypotheses[slot].onset = NO_ONSET
        if hypotheses[slot].onset != NO_ONSET:
            if best < 0 or hypotheses[slot].mass > hypotheses[best].mass:
                best = slot
    if best < 0 or now - hypotheses[best].born < WAIT:
        return -1
    if now - hypotheses[best].onset < (WAIT if hypotheses[best].kinds & STEPPED else SLOW_WAIT):
        return -1
    probability[0] = 0
    for slot in range(SLOTS):
        if agrees(&hypotheses[slot], hypotheses[best].onset, now):
            probability[0] += hypotheses[slot].mass
    return best if probability[0] > CONFIDENCE else -1


cdef inline double carried(const Entry* entry, double position) noexcept nogil:
    """Where the signal known at `entry` was heading."""
    cdef double steps = position - entry.sample.position
    return entry.signal + (entry.slope * steps if steps <= SLOPE_HORIZON else 0)


cdef int64_t first_departure(
    History* history, int64_t onset, double after, double floor
) noexcept nogil:
    """Move an onset back to the start of an overshoot, which a kick will have absorbed.

    That is the earliest reading from which all up to the onset lie far from the old level, on
    the side of the new one.
    """
    cdef int64_t start, moment, earliest = onset
    cdef const Entry* old
    cdef const Sample* sample
    cdef double step, needed, departure
    for start in range(onset - 1, max(onset - BURST, history.last_onset + WAIT, WAIT) - 1, -1):
        old = entry_at(history, start - 1)
        step = after - carried(old, entry_at(history, start).sample.position)
        needed = max(fabs(step), LEAST_STEP * sqrt(max(old.scale, floor)))
        for moment in range(start, onset):
            sample = &entry_at(history, moment).sample
            departure = copysign(1, step) * (sample.y - carried(old, sample.position))
            if departure < (needed if moment == start else fabs(step) / 2):
                break
        else:
            earliest = start
    return earliest


cdef Change describe(
    History* history, int64_t onset, int64_t kinds, Summary new, double position, double floor,
    const Temper* temper,
) noexcept nogil:
    """Name the change. Its kind is NO_CHANGE if it is within the feed's usual behaviour."""
    cdef const Entry* old = entry_at(history, onset - 1)
    cdef Sample first = entry_at(history, onset).sample
    cdef int64_t calm = onset - history.last_onset
    cdef double age = position - first.position
    cdef double old_scale = max(old.scale, floor), new_scale = max(new.scale, floor)
    cdef double before = carried(old, first.position), after = new.signal - new.slope * age
    cdef double step = fabs(after - before), turn = fabs(new.slope - old.slope)
    cdef double noise = temper.strictness * sqrt(old_scale)
    cdef double movement = temper.strictness * old.movement
    cdef bint stepped = (
        kinds & STEPPED and step > max(noise, LEAST_STEP * movement, 3 * sqrt(floor))
    )
    cdef bint turned = (
        kinds & TURNED and turn * age > noise and turn * LAG > LEAST_TURN * movement
    )
    cdef bint rescaled = (
        kinds & RESCALED
        and max(new_scale / old_scale, old_scale / new_scale) > pow(
            LEAST_VARIANCE_RATIO, max(temper.strictness, 1.0) ** 2
        )
    )
    cdef int64_t kind = NO_CHANGE
    if onset < WAIT or first.index < FIRST_REPORTED_INDEX:
        pass
    elif stepped and not (turned and 2 * turn * age > step):
        kind = LEVEL_CHANGE
    elif turned and calm > CALM_BEFORE_TURN:
        kind, before, after = SLOPE_CHANGE, old.slope, new.slope
    elif rescaled and calm > CALM_BEFORE_RESCALING:
        kind, before, after = VARIANCE_CHANGE, old_scale, new_scale
    return Change(kind, first.index, 0, first.time, 0, before, after)


cdef int64_t recognise_ramp(
    History* history, int64_t onset, int64_t now, double floor, Change* change
) noexcept nogil:
    """Make a step a change of slope if a corner fits the readings better. Returns the onset.

    To a flat model the start of a ramp looks like a step, some way up it. While the two fit
    alike, it returns NO_ONSET, to wait for more readings.
    """
    cdef int64_t first = max(
        now - 2 * (now - onset) - RAMP_CONTEXT, now - HISTORY + 2, history.last_onset
    )
    cdef int count = min(now - first + 1, <int64_t> BLOCKS), at, b
    cdef double values[BLOCKS]
    cdef Sums sums
    cdef Line corner
    first = now - count + 1
    at = onset - first
    if at < WAIT or count - at < 2:
        return onset
    cdef const Entry* start = entry_at(history, first)
    cdef const Sample* sample
    for b in range(count):
        sample = &entry_at(history, first + b).sample
        values[b] = (
            entry_at(history, first + b).signal if b < at
            and entry_at(history, first + b).outlier else sample.y
        )
        values[b] -= start.slope * (sample.position - start.sample.position)
    sum_up(values, count, &sums)
    b = best_corner(&sums, count, True, &corner)
    cdef double stepped = fit_line(&sums, 0, at).flat_error + fit_line(&sums, at, count).flat_error
    cdef double scale = max(entry_at(history, onset - 1).scale, floor)
    if corner.error > 1.6 * count * scale or stepped - corner.error < -3 * scale:
        return onset
    if stepped - corner.error < 3 * scale or count - b <= WAIT:
        return onset if now - onset >= SLOW_WAIT else NO_ONSET
    sample = &entry_at(history, first + b + 1).sample
    change[0] = Change(
        SLOPE_CHANGE, sample.index, 0, sample.time, 0, start.slope, start.slope + corner.slope
    )
    return first + b + 1


cdef bint needs_patience(
    History* history, Change change, int64_t onset, int64_t now, double floor
) noexcept nogil:
    cdef double noise = sqrt(max(entry_at(history, onset - 1).scale, floor))
    if now - onset >= PATIENCE:
        return False
    if change.kind == SLOPE_CHANGE:
        return fabs(change.after - change.before) * (now - onset) < CLEAR_TURN * noise
    return change.kind == VARIANCE_CHANGE and change.after < change.before


cdef bint is_settling(const History* history, int64_t onset, double level) noexcept nogil:
    """Whether the level only fell back part of the way from the step just reported."""
    cdef double step = history.last_after - history.last_before
    if step == 0 or onset - history.last_onset > BURST:
        return False
    return 1.0 / 3 < (level - history.last_before) / step < 1


cdef void settle(Population* population, int64_t winner) noexcept nogil:
    """Keep the hypotheses that agree on the change, and those too young to be judged."""
    cdef int64_t slot, now = population.now
    cdef Hypothesis won = population.hypotheses[winner]
    cdef Hypothesis* other
    for slot in range(SLOTS):
        other = &population.hypotheses[slot]
        if other.born > won.born + 2 and other.born > now - WAIT and other.kind != KICKED:
            other.onset, other.kinds = other.born, other.kind
        elif agrees(other, won.onset, now):
            other.onset = NO_ONSET
        else:
            other.mass = 0
    remove_dead_cells(population)
    normalise(population)


cdef int64_t confirm(
    Population* population, History* history, double floor, const Temper* temper, Change* change
) noexcept nogil:
    """Settle a change that is sure. If it is worth reporting, fill `change`; return its onset."""
    cdef double probability = 0, position = entry_at(history, population.now).sample.position
    cdef int64_t winner = sure_hypothesis(population, &probability)
    if winner < 0:
        return NO_ONSET
    cdef int64_t onset = population.hypotheses[winner].onset
    cdef int64_t kinds = population.hypotheses[winner].kinds
    cdef Summary new = summarise(population, winner, floor)
    if kinds & STEPPED:
        onset = first_departure(history, onset, new.signal, floor)
    cdef Change found = describe(history, onset, kinds, new, position, floor, temper)
    if found.kind == LEVEL_CHANGE:
        onset = recognise_ramp(history, onset, population.now, floor, &found)
        if onset == NO_ONSET:
            return NO_ONSET
    if needs_patience(history, found, onset, population.now, floor):
        return NO_ONSET
    if found.index <= history.outline_report - WAIT:
        found.kind = NO_CHANGE
    if found.kind == LEVEL_CHANGE and is_settling(history, onset, new.signal):
        found.kind = NO_CHANGE
    history.last_onset, history.last_before = onset, found.before
    history.last_after = found.after if found.kind == LEVEL_CHANGE else found.before
    settle(population, winner)
    if found.kind == NO_CHANGE:
        return NO_ONSET
    probability = min(probability, 1.0)
    found.probability = GATE_ODDS * probability / (1 + (GATE_ODDS - 1) * probability)
    change[0] = found
    return onset

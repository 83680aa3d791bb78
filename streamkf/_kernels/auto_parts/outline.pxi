# The readings since the last jump as block means, whose blocks double as the stretch grows.
# The hypotheses look back about a hundred readings; this sees changes too slow for them.

cdef enum:
    BLOCKS = 96

cdef double DRIFT_BASELINE = 150  # readings that must have been steady
cdef double LONG_BASELINE = 600  # so long a calm is unlikely to be the top of a cycle
cdef int64_t DRIFT_LEAD = 25
cdef double DRIFT_SIZE = 1.5  # deviations of the noise
cdef double DRIFT_CLARITY = 8  # deviations of a block about the fit
cdef double DRIFT_TIDINESS = 3  # the most scatter about the fit, over that between neighbours
cdef double CORNER_EVIDENCE = 8  # over a smooth curve, in variances of a block

# While a feed is young, what is usual for it is not known, and a wandering model explains anything.
# Then a break counts if it stands out in the picture so far.
cdef int64_t YOUNG = 1000
cdef int64_t INFANT = 30  # too few to show anything
cdef double BREAK_RATIO = 4.5
cdef double BREAK_SHARE = 0.35  # of all the variation so far
cdef double SHIFT_PROBABILITY = 0.9  # nominal: the outline has no likelihood to give one
cdef double SHIFT_EVIDENCE = 30

ctypedef struct Outline:
    double means[BLOCKS]
    double times[BLOCKS]  # of each block's first reading
    int64_t blocks, block_size, start  # `start` is the index of the first reading
    double partial, partial_count
    int64_t drifting

# Of all readings so far, and of their changes.
ctypedef struct Spread:
    double count, mean, squares
    double last, last_change, change_mean, change_squares, change_products

ctypedef struct Sums:
    double y[BLOCKS + 1]
    double xy[BLOCKS + 1]
    double yy[BLOCKS + 1]

ctypedef struct Line:
    double mean, slope, flat_error, error

ctypedef struct Finding:
    int64_t kind
    int block
    double before, after, probability


cdef void note_spread(Spread* spread, double y) noexcept nogil:
    cdef double offset = y - spread.mean, change
    if spread.count:
        spread.change_mean += (y - spread.last - spread.change_mean) / spread.count
        change = y - spread.last - spread.change_mean
        spread.change_squares += change * change
        spread.change_products += change * spread.last_change
        spread.last_change = change
    spread.last, spread.count = y, spread.count + 1
    spread.mean += offset / spread.count
    spread.squares += offset * (y - spread.mean)


cdef inline bint wanders(const Spread* spread) noexcept nogil:
    """Noise about a smooth curve makes each change undo the last; a clean curve repeats it."""
    return -0.3 * spread.change_squares < spread.change_products < 0.85 * spread.change_squares


cdef void restart_outline(Outline* outline, int64_t index) noexcept nogil:
    memset(outline, 0, sizeof(Outline))
    outline.start, outline.block_size = index, 1


cdef bint extend_outline(Outline* outline, Sample sample, double y) noexcept nogil:
    """Add a value, and say whether that completed a block. Missing readings hold their places."""
    cdef int b
    cdef bint completed = False
    cdef int64_t overdue = sample.index - outline.start - outline.blocks * outline.block_size
    if not 0 <= overdue < outline.block_size * (BLOCKS // 4 if outline.blocks else 1):
        restart_outline(outline, sample.index)  # a long gap would be drawn as a long, flat stretch
    if outline.partial_count == 0:
        outline.times[outline.blocks] = sample.time
    outline.partial += y
    outline.partial_count += 1
    while sample.index + 1 - outline.start >= (outline.blocks + 1) * outline.block_size:
        outline.means[outline.blocks] = outline.partial / outline.partial_count
        outline.blocks += 1
        completed = True
        if outline.blocks == BLOCKS:
            for b in range(BLOCKS // 2):
                outline.means[b] = (outline.means[2 * b] + outline.means[2 * b + 1]) / 2
                outline.times[b] = outline.times[2 * b]
            outline.blocks, outline.block_size = BLOCKS // 2, 2 * outline.block_size
        outline.times[outline.blocks] = sample.time
    if completed:
        outline.partial = outline.partial_count = 0
    return completed


cdef void drop_blocks(Outline* outline, int count) noexcept nogil:
    outline.blocks -= count
    outline.start += count * outline.block_size
    memmove(outline.means, outline.means + count, outline.blocks * sizeof(double))
    memmove(outline.times, outline.times + count, (outline.blocks + 1) * sizeof(double))


cdef void sum_up(const double* values, int count, Sums* sums) noexcept nogil:
    cdef double y
    cdef int b
    sums.y[0] = sums.xy[0] = sums.yy[0] = 0
    for b in range(count):
        y = values[b] - values[0]
        sums.y[b + 1] = sums.y[b] + y
        sums.xy[b + 1] = sums.xy[b] + b * y
        sums.yy[b + 1] = sums.yy[b] + y * y


cdef inline Line fit_line(const Sums* sums, int first, int end) noexcept nogil:
    cdef double count = end - first, total = sums.y[end] - sums.y[first]
    cdef double tilt = sums.xy[end] - sums.xy[first] - total * (first + end - 1) / 2
    cdef double slope = tilt * 12 / (count * (count * count - 1)), mean = total / count
    cdef double flat_error = max(sums.yy[end] - sums.yy[first] - total * mean, 0.0)
    return Line(mean, slope, flat_error, max(flat_error - slope * tilt, 0.0))


cdef inline Line fit_corner(
    const Sums* sums, int count, int corner, bint flat_first
) noexcept nogil:
    """A flat part joined to a ramp. `mean` is the flat level, and `slope` is away from the corner.
    """
    cdef double length = count - 1 - corner if flat_first else corner
    cdef double x = length * (length + 1) / 2, xx = x * (2 * length + 1) / 3, xy
    if flat_first:
        xy = sums.xy[count] - sums.xy[corner] - corner * (sums.y[count] - sums.y[corner])
    else:
        xy = corner * sums.y[corner] - sums.xy[corner]
    cdef double tilt = xy - x * sums.y[count] / count, slope = tilt / (xx - x * x / count)
    cdef double flat_error = sums.yy[count] - sums.y[count] ** 2 / count
    return Line(
        (sums.y[count] - slope * x) / count, slope, flat_error, max(flat_error - slope * tilt, 0.0)
    )


cdef int best_corner(const Sums* sums, int count, bint flat_first, Line* best) noexcept nogil:
    cdef int corner, found = 2
    cdef Line line
    best.error = INFINITY
    for corner in range(2, count - 2):
        line = fit_corner(sums, count, corner, flat_first)
        if line.error < best.error:
            best[0], found = line, corner
    return found


cdef double curve_error(const double* values, int count, double line_error) noexcept nogil:
    """What the best cubic leaves, by orthogonal polynomials."""
    cdef double x, bend, twist, bends = 0, bend_size = 0, twists = 0, twist_size = 0
    cdef int b
    for b in range(count):
        x = b - (count - 1) / 2.0
        bend, twist = x * x - (count * count - 1) / 12.0, x * (
            x * x - (3 * count * count - 7) / 20.0
        )
        bends += bend * (values[b] - values[0])
        twists += twist * (values[b] - values[0])
        bend_size += bend * bend
        twist_size += twist * twist
    return line_error - bends * bends / bend_size - twists * twists / twist_size


cdef double roughness(const double* values, int count) noexcept nogil:
    """The variance of the values about any smooth curve, from their second differences."""
    cdef double total = 0
    cdef int b
    for b in range(1, count - 1):
        total += (values[b + 1] - 2 * values[b] + values[b - 1]) ** 2
    return total / (6 * (count - 2))


cdef Finding find_drift(
    Outline* outline, const Sums* sums, double noise, double strictness
) noexcept nogil:
    """A steady level that has begun to slide. A corner tells it from the top of a slow cycle."""
    cdef int count = outline.blocks
    cdef Line fit
    cdef int corner = best_corner(sums, count, not outline.drifting, &fit)
    cdef double scatter = max(fit.error / (count - 3), 1e-12 * noise * noise)
    cdef double line_error = fit_line(sums, 0, count).error
    if outline.drifting:
        if count - corner > count // 3 and line_error > 2 * fit.error + CORNER_EVIDENCE * scatter:
            drop_blocks(outline, corner)  # it has come to rest, so it may drift again
            outline.drifting = False
        return Finding(NO_CHANGE, 0, 0, 0, 0)
    cdef double departure = fit.slope * (count - 1 - corner), base = outline.means[0] + fit.mean
    cdef double evidence = (curve_error(outline.means, count, line_error) - fit.error) / scatter
    if (
        corner * outline.block_size >= DRIFT_BASELINE
        and min(corner, count - corner) > 6
        and fabs(departure) > max(DRIFT_SIZE * noise, strictness * DRIFT_CLARITY * sqrt(scatter))
        and evidence > strictness * (
            CORNER_EVIDENCE if corner * outline.block_size < LONG_BASELINE else 0.5
        )
        and scatter < DRIFT_TIDINESS * roughness(outline.means, count)
        and fit_line(sums, 0, corner).flat_error
        < curve_error(outline.means, corner, fit_line(sums, 0, corner).error) + 12 * scatter
    ):
        return Finding(DRIFT_CHANGE, corner + 1, base, base + departure, evidence / (1 + evidence))
    return Finding(NO_CHANGE, 0, 0, 0, 0)


cdef Finding explain_by_drift(const Outline* outline, int64_t index) noexcept nogil:
    """The drift, begun well before `index`, that fits the outline better than any step."""
    cdef int count = outline.blocks, b, corner
    cdef double levels = INFINITY
    cdef Sums sums
    cdef Line fit
    if count * outline.block_size < DRIFT_BASELINE:
        return Finding(NO_CHANGE, 0, 0, 0, 0)
    sum_up(outline.means, count, &sums)
    corner = best_corner(&sums, count, True, &fit)
    for b in range(2, count - 1):
        levels = min(
            levels, fit_line(&sums, 0, b).flat_error + fit_line(&sums, b, count).flat_error
        )
    cdef double base = outline.means[0] + fit.mean, departure = fit.slope * (count - 1 - corner)
    if (
        fit.error < levels
        and fit.flat_error - fit.error > 3 * CORNER_EVIDENCE * fit.error / count
        and outline.start + (corner + 1) * outline.block_size < index - DRIFT_LEAD
    ):
        return Finding(DRIFT_CHANGE, corner + 1, base, base + departure, 0)
    return Finding(NO_CHANGE, 0, 0, 0, 0)


cdef Finding find_break(
    const Outline* outline, const Sums* sums, const Spread* spread, double strictness
) noexcept nogil:
    """Two levels, or two lines, where they fit far better than one line."""
    cdef int count = outline.blocks, b, lines_at = 0, levels_at = 0
    cdef double size = outline.block_size, lines = INFINITY, levels = INFINITY, rough = 0
    cdef double margin = max(8.0, 0.12 * spread.count) / size
    cdef Line left, right, whole = fit_line(sums, 0, count)
    for b in range(3, count - 2):
        left, right = fit_line(sums, 0, b), fit_line(sums, b, count)
        if left.error + right.error < lines:
            lines, lines_at = left.error + right.error, b
        if left.flat_error + right.flat_error < levels:
            levels, levels_at = left.flat_error + right.flat_error, b
    for b in range(1, count):
        rough += (outline.means[b] - outline.means[b - 1] - whole.slope) ** 2
    # For errors with lag-one correlation r, rough / levels is 2 (1 − r).
    cdef double independent = count * min(rough / max(4 * levels - rough, rough), 1.0)
    # A shift that is small against the noise may be the bend of a slow curve, and needs more.
    cdef bint large = whole.flat_error - levels > 1.1 * levels * size
    cdef double over_line = SHIFT_EVIDENCE * (0.3 if large else 0.7)
    if (
        margin <= min(levels_at, count - levels_at)
        and (whole.flat_error - levels) * size > BREAK_SHARE * spread.squares
        and (whole.flat_error - levels) * independent > strictness * SHIFT_EVIDENCE * levels
        and (whole.error - levels) * independent > strictness * over_line * levels
        and curve_error(outline.means, count, whole.error) > levels * (1 + 4.0 / count)
    ):
        left, right = fit_line(sums, 0, levels_at), fit_line(sums, levels_at, count)
        return Finding(
            LEVEL_CHANGE, levels_at, outline.means[0] + left.mean, outline.means[0] + right.mean,
            SHIFT_PROBABILITY
        )
    if not (
        wanders(spread)
        and margin <= min(lines_at, count - lines_at)
        and whole.error > strictness * BREAK_RATIO * lines
        and (whole.error - lines) * size > BREAK_SHARE * spread.squares
    ):
        return Finding(NO_CHANGE, 0, 0, 0, 0)
    left, right = fit_line(sums, 0, lines_at), fit_line(sums, lines_at, count)
    return Finding(
        SLOPE_CHANGE, lines_at, left.slope / size, right.slope / size, 1 - lines / whole.error
    )

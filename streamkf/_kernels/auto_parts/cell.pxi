# A cell is one noise model under one hypothesis about the last change.
# Its covariance is in units of `scale`, the variance of a one-step prediction error.

cdef double WILD_WIDTH = 5  # of the Cauchy law of spikes and steps, in deviations
cdef double LEAST_OUTLIER_RATE = 0.002
cdef double LARGEST_OUTLIER_RATE = 0.2
cdef double OUTLIER_LEARNING = 0.005
cdef double LARGEST_DOF = 200
cdef double LARGEST_LEAP = 1e8
cdef double UNTRUSTED = 1e-200
cdef double SPENT_KICK = 1e-6

ctypedef struct Cell:
    int64_t slot  # of its hypothesis
    int64_t model
    double weight
    double scale
    double dof  # how many readings `scale` rests on
    double outlier_rate
    double trust  # how well any reading has fitted since the cell's birth
    double belief  # probability that the last reading was no outlier
    double gaussian[GAUSSIAN]


cdef inline double cell_error(const Cell* cell, double y) noexcept nogil:
    return y - cell.gaussian[<int> READING]


cdef inline double cell_spread(const Cell* cell) noexcept nogil:
    return weights(SIZE, cell.gaussian)[READING]


cdef inline double cell_innovation(const Cell* cell, double y, double floor) noexcept nogil:
    return cell_error(cell, y) / sqrt(cell_spread(cell) * max(cell.scale, floor))


cdef inline double signal_of(const Cell* cell, const double* vector) noexcept nogil:
    return vector[LEVEL] + BANK[cell.model].colour_is_signal * vector[COLOUR]


cdef inline double signal_variance(const Cell* cell) noexcept nogil:
    cdef double total = 0
    cdef int c
    for c in range(SIZE):
        total += (
            weights(SIZE, cell.gaussian)[c] * signal_of(cell, column(SIZE, cell.gaussian, c)) ** 2
        )
    return total


cdef inline double wild_density(double squared_deviations) noexcept nogil:
    return WILD_WIDTH / (M_PI * (WILD_WIDTH * WILD_WIDTH + squared_deviations))


cdef void seed_cell(
    Cell* cell, double weight, double level, double slope, double scale, double dof
) noexcept nogil:
    memcpy(cell.gaussian, BANK[cell.model].template, sizeof(cell.gaussian))
    cell.gaussian[<int> LEVEL] = level
    cell.gaussian[<int> SLOPE] = slope * BANK[cell.model].sloped
    cell.weight, cell.scale, cell.dof = weight, scale, dof
    cell.trust = cell.belief = 1
    cell.outlier_rate = 0


cdef inline void drop_spent_kick(Cell* cell, double floor) noexcept nogil:
    """Zero a kick that has died away, so that the step can skip it."""
    cdef double size = cell.gaussian[<int> KICK] ** 2 / max(cell.scale, floor)
    cdef int c
    for c in range(SIZE):
        size += weights(SIZE, cell.gaussian)[c] * column(SIZE, cell.gaussian, c)[KICK] ** 2
    if size < SPENT_KICK * SPENT_KICK:
        cell.gaussian[<int> KICK] = 0
        for c in range(SIZE):
            column(SIZE, cell.gaussian, c)[KICK] = 0


cdef void forget_slope(Cell* cell, double floor) noexcept nogil:
    """Turn the slope into doubt: during a silence it may have gone on, or stopped."""
    widen(cell.gaussian, ALONG_SLOPE, cell.gaussian[<int> SLOPE] ** 2 / max(cell.scale, floor))
    cell.gaussian[<int> SLOPE] = 0


cdef inline void observe_cell(Cell* cell, double y, double floor) noexcept nogil:
    """Weigh the cell by a Student-t law mixed with outliers, then update its state and scale."""
    cdef double error = cell_error(cell, y), spread = cell_spread(cell)
    cdef double precision = 1 / (spread * max(cell.scale, floor))
    cdef double squared = min(error * error * precision, 1e200)
    cdef double rate = min(LEAST_OUTLIER_RATE + cell.outlier_rate, LARGEST_OUTLIER_RATE)
    cdef double misfit = 1 + squared / cell.dof
    cdef double regular = (
        (1 - rate) * (1 - 1 / (4 * cell.dof + 0.5)) * (1 / sqrt(2 * M_PI))
        * exp(-0.5 * (cell.dof + 1) * log(misfit))
    )
    cdef double density = regular + rate * wild_density(squared)
    cdef double belief = regular / density
    cell.weight *= max(density * sqrt(precision), 1e-250)
    cell.belief = belief
    cell.outlier_rate += OUTLIER_LEARNING * (1 - belief - cell.outlier_rate)
    if belief > cell.trust * misfit * misfit:
        cell.trust = belief / (misfit * misfit)
    condition(SIZE, cell.gaussian, READING, error, belief)
    cell.scale += belief * (error * error - spread * cell.scale) / (spread * (cell.dof + belief))
    cell.dof = min(cell.dof + belief, LARGEST_DOF)


cdef void leap_cell(Cell* cell, const double* direction, double y, double floor) noexcept nogil:
    """Take the first reading after a step or a kick, whose size has a Cauchy prior."""
    cdef double error = cell_error(cell, y), scale = max(cell.scale, floor)
    cdef double variance = scale * cell_spread(cell)
    cell.weight *= wild_density(error * error / variance) / sqrt(variance)
    cell.belief = 0
    widen(cell.gaussian, direction, WILD_WIDTH ** 2 + min(error * error / scale, LARGEST_LEAP))
    condition(SIZE, cell.gaussian, READING, error, 1)

# The bank of noise models. Each is a pairwise model of
#     reading = level + colour + kick + white noise,     level' = level + slope,
# scaled so that its one-step prediction error has variance 1.

cdef enum:
    LEVEL, SLOPE, COLOUR, KICK, READING, SIZE

cdef enum:
    MODELS = 15
    GAUSSIAN = SIZE * (SIZE + 2)
    WORK = 2 * (SIZE + 1) * (SIZE + 1)
    TEMPLATE_AGE = 30

cdef double KICK_DECAY = 0.7
cdef double SIGNAL_MEMORY = 0.9  # coloured noise that lasts longer is part of the signal

cdef int[SIZE] READING_FIRST = [READING, LEVEL, SLOPE, COLOUR, KICK]

# The ways in which a change can move the state.
cdef double[SIZE] ALONG_LEVEL = [1, 0, 0, 0, 1]
cdef double[SIZE] ALONG_SLOPE = [0, 1, 0, 0, 0]
cdef double[SIZE] ALONG_TURN = [1, 1, 0, 0, 1]
cdef double[SIZE] ALONG_COLOUR = [0, 0, 1, 0, 1]
cdef double[SIZE] ALONG_KICK = [0, 0, 0, 1, 1]

ctypedef struct Step:
    double transition[SIZE * SIZE]
    double noise[GAUSSIAN]

ctypedef struct NoiseModel:
    double white, level_noise, slope_noise, damping, colour_noise, memory
    double sloped, colour_is_signal  # 0 or 1
    double noise_share  # variance of reading − signal
    double template[GAUSSIAN]  # the covariance of a cell that has run for a while
    Step usual_step

cdef NoiseModel BANK[MODELS]

SHAPES = (
    # A wandering level.
    *({"white": 1, "level": level} for level in (1e-6, 0.01, 0.1, 1)),
    {"level": 1},
    # A trend.
    {"white": 1, "slope": 1e-6},
    {"white": 1, "slope": 1e-4},
    {"white": 1, "slope": 0.01, "damping": 0.95},
    {"white": 1, "slope": 0.3, "damping": 0.9},
    {"level": 1, "slope": 1, "damping": 0.8},
    # Coloured noise. A sparser grid gives false alarms.
    *({"colour": 1, "level": 1e-5, "memory": memory} for memory in (0.4, 0.7, 0.85, 0.96)),
    # Both.
    {"colour": 1, "slope": 1e-4, "memory": 0.6},
)


cdef inline double geometric_sum(double ratio, double terms) noexcept nogil:
    return terms if ratio == 1 or terms == 1 else (1 - pow(ratio, terms)) / (1 - ratio)


cdef void build_step(const NoiseModel* model, Interval interval, Step* step) noexcept nogil:
    """The model over any interval. Noise never shrinks below one usual interval's."""
    cdef double steps = max(interval.steps, 1.0)
    cdef double carried = geometric_sum(model.damping, interval.steps) * interval.stretch
    cdef double span = geometric_sum(model.damping, steps)
    cdef double* moves = step.transition
    cdef double* variances = weights(SIZE, step.noise)
    cdef double* turn = column(SIZE, step.noise, SLOPE)
    memset(step, 0, sizeof(Step))
    moves[LEVEL * SIZE + LEVEL] = moves[LEVEL * SIZE + READING] = 1
    moves[SLOPE * SIZE + LEVEL] = moves[SLOPE * SIZE + READING] = carried
    moves[SLOPE * SIZE + SLOPE] = pow(model.damping, interval.steps) * interval.stretch
    moves[COLOUR * SIZE + COLOUR] = moves[COLOUR * SIZE + READING] = pow(model.memory, steps)
    moves[KICK * SIZE + KICK] = moves[KICK * SIZE + READING] = pow(KICK_DECAY, steps)

    # Slope noise inside the interval reaches the level too: partly in step with it, partly not.
    turn[SLOPE] = 1
    turn[LEVEL] = turn[READING] = (span - 1) / 2
    variances[SLOPE] = model.slope_noise * geometric_sum(model.damping ** 2, steps)
    variances[LEVEL] = steps * (model.level_noise + model.slope_noise * (span * span - 1) / 12)
    variances[COLOUR] = model.colour_noise * geometric_sum(model.memory ** 2, steps)
    variances[READING] = model.white
    memcpy(column(SIZE, step.noise, LEVEL), ALONG_LEVEL, sizeof(ALONG_LEVEL))
    memcpy(column(SIZE, step.noise, COLOUR), ALONG_COLOUR, sizeof(ALONG_COLOUR))
    column(SIZE, step.noise, READING)[READING] = 1


cdef void widen(double* gaussian, const double* direction, double variance) noexcept nogil:
    """Add uncertainty along one direction."""
    cdef double work[WORK]
    cdef int count
    if variance > 0:
        count = push_covariance(SIZE, work, 0, gaussian, 1.0)
        count = push_column(SIZE, work, count, direction, variance)
        factorise(SIZE, work, count, READING_FIRST, gaussian)


cdef inline void advance(double* gaussian, const Step* step) noexcept nogil:
    cdef double work[WORK]
    predict(SIZE, step.transition, step.noise, gaussian, READING_FIRST, gaussian, work)


cdef void calibrate(NoiseModel* model) noexcept nogil:
    """Run the covariance until it settles, then scale the model to unit prediction variance."""
    cdef double gaussian[GAUSSIAN]
    cdef double unit = 1, colour = model.colour_noise / (1 - model.memory ** 2)
    cdef int age
    build_step(model, USUAL_INTERVAL, &model.usual_step)
    memset(gaussian, 0, sizeof(gaussian))
    widen(gaussian, ALONG_LEVEL, 100)
    widen(gaussian, ALONG_SLOPE, model.sloped)
    widen(gaussian, ALONG_COLOUR, colour)
    for age in range(1, 501):
        advance(gaussian, &model.usual_step)
        unit = weights(SIZE, gaussian)[READING]
        condition(SIZE, gaussian, READING, 0, 1)
        if age == TEMPLATE_AGE:
            memcpy(model.template, gaussian, sizeof(gaussian))
    for age in range(SIZE):
        weights(SIZE, model.template)[age] /= unit
    model.noise_share = (model.white + colour * (1 - model.colour_is_signal)) / unit
    model.white /= unit
    model.level_noise /= unit
    model.slope_noise /= unit
    model.colour_noise /= unit
    build_step(model, USUAL_INTERVAL, &model.usual_step)


cdef build_bank():
    cdef NoiseModel* model
    assert len(SHAPES) == MODELS
    for index, shape in enumerate(SHAPES):
        model = &BANK[<int> index]
        model.white, model.level_noise = shape.get("white", 0), shape.get("level", 0)
        model.slope_noise, model.damping = shape.get("slope", 0), shape.get("damping", 1)
        model.colour_noise, model.memory = shape.get("colour", 0), shape.get("memory", 0)
        model.sloped = model.slope_noise > 0
        model.colour_is_signal = model.memory >= SIGNAL_MEMORY
        calibrate(model)


build_bank()

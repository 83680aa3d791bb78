# Competing accounts of the last change: branching, weighing and pruning them.

cdef enum:
    SLOTS = 16
    NO_ONSET = -1

# What a hypothesis says has changed.
cdef enum:
    STEPPED = 1
    TURNED = 2
    RESCALED = 4
    KICKED = 8  # a bump that dies away, and is never reported
    RESET = STEPPED | TURNED | RESCALED

# Prior probabilities of each change, at a reading where it is considered.
cdef double STEP_HAZARD = 1e-3
cdef double KICK_HAZARD = 1e-3
cdef double RESET_HAZARD = 5e-4
cdef double SLOW_HAZARD = 8e-4

cdef double MILD = 1  # deviations beyond which a step is considered
cdef double SURPRISING = 2.5  # and every other change
cdef double GENTLE_TURN = 0.02  # variances of a change of slope
cdef double STEEP_TURN = 2
cdef double FRESH_DOF = 2
cdef int64_t BURST = 8  # changes this close together are one event

cdef double LEAST_MASS = 1e-6
cdef double LEAST_CELL_SHARE = 1e-3
cdef double LEAST_LEADER_SHARE = 1e-6
cdef int64_t REVIVAL_STRIDE = 4  # a poor model dies again at once, so it is not worth trying always
cdef double REVIVED_SHARE = 1e-4

# How ready a filter is to see a change.
ctypedef struct Temper:
    double hazard  # multiplies those above
    double strictness  # multiplies the sizes that a change must reach
    double min_jump

ctypedef struct Hypothesis:
    double mass  # the sum of its cells' weights; 0 in a free slot
    int64_t born, onset  # counted in used readings
    int64_t kind  # its own change
    int64_t kinds  # with those that it inherited

ctypedef struct Population:
    int64_t now  # readings used so far
    int64_t leader
    int64_t cell_count
    Hypothesis hypotheses[SLOTS]
    Cell cells[SLOTS * MODELS]  # last, so that only the live ones need saving

ctypedef struct Summary:
    double signal, variance, slope, scale, noise


cdef Temper new_temper(double sensitivity, double min_jump) noexcept nogil:
    return Temper(sensitivity, pow(sensitivity, -0.15), min_jump)


cdef inline Cell* add_cell(Population* population, int64_t slot, int64_t model) noexcept nogil:
    cdef Cell* cell = &population.cells[population.cell_count]
    population.cell_count += 1
    cell.slot, cell.model = slot, model
    return cell


cdef void remove_dead_cells(Population* population) noexcept nogil:
    cdef int64_t index = population.cell_count
    cdef Cell* cell
    while index > 0:
        index -= 1
        cell = &population.cells[index]
        if cell.weight == 0 or population.hypotheses[cell.slot].mass == 0:
            population.cell_count -= 1
            if index < population.cell_count:
                cell[0] = population.cells[population.cell_count]


cdef Cell* best_cell(Population* population, int64_t slot) noexcept nogil:
    cdef Cell* best = population.cells
    cdef double weight = -1
    cdef int64_t index
    for index in range(population.cell_count):
        if population.cells[index].slot == slot and population.cells[index].weight > weight:
            best = &population.cells[index]
            weight = best.weight
    return best


cdef void advance_all(Population* population, Interval interval, double floor) noexcept nogil:
    cdef Step steps[MODELS]
    cdef bint usual = interval.steps == 1 and interval.stretch == 1
    cdef Cell* cell
    cdef int64_t index
    if not usual:
        for index in range(MODELS):
            build_step(&BANK[index], interval, &steps[index])
    for index in range(population.cell_count):
        cell = &population.cells[index]
        if cell.gaussian[<int> KICK] != 0:
            drop_spent_kick(cell, floor)
        advance(cell.gaussian, &BANK[cell.model].usual_step if usual else &steps[cell.model])


cdef int64_t free_slot(Population* population) noexcept nogil:
    """Empty the lightest hypothesis that is neither the leader nor newborn."""
    cdef Hypothesis* hypotheses = population.hypotheses
    cdef int64_t slot, lightest = (population.leader + 1) % SLOTS
    cdef double mass = INFINITY
    for slot in range(SLOTS):
        if slot != population.leader and hypotheses[slot].born < population.now:
            if hypotheses[slot].mass < mass:
                lightest, mass = slot, hypotheses[slot].mass
    if mass != 0:
        hypotheses[lightest].mass = 0
        remove_dead_cells(population)
    return lightest


cdef void apply_change(Cell* cell, int64_t kind, double y, double floor) noexcept nogil:
    if kind == RESET:
        widen(cell.gaussian, ALONG_TURN, GENTLE_TURN * BANK[cell.model].sloped)
    elif kind == TURNED:
        if fabs(cell_innovation(cell, y, floor)) > SURPRISING:
            widen(cell.gaussian, ALONG_TURN, STEEP_TURN)
        else:
            widen(cell.gaussian, ALONG_TURN, GENTLE_TURN)
    if kind & RESCALED:
        cell.dof = min(cell.dof, FRESH_DOF)
    if kind & KICKED:
        leap_cell(cell, ALONG_KICK, y, floor)
    elif kind & STEPPED:
        leap_cell(cell, ALONG_LEVEL, y, floor)
    else:
        observe_cell(cell, y, floor)
    cell.trust = UNTRUSTED


cdef void branch(
    Population* population, int64_t kind, double hazard, double y, double floor
) noexcept nogil:
    """Add the hypothesis that the leader held until now, and `kind` happened at this reading."""
    cdef int64_t slot = free_slot(population), now = population.now, index
    cdef Hypothesis* parent = &population.hypotheses[population.leader]
    cdef Hypothesis* child = &population.hypotheses[slot]
    cdef Cell* original
    cdef Cell* cell
    child[0] = Hypothesis(hazard, now, NO_ONSET if kind == KICKED else now, kind, kind)
    if parent.onset != NO_ONSET and (now - parent.onset <= BURST or kind == KICKED):
        child.onset, child.kinds = parent.onset, parent.kinds | kind
    for index in range(population.cell_count):
        original = &population.cells[index]
        if original.slot != population.leader:
            continue
        if kind != RESET and original.weight < LEAST_CELL_SHARE * parent.mass:
            continue
        cell = add_cell(population, slot, original.model)
        cell[0] = original[0]
        cell.slot = slot
        cell.weight *= hazard / parent.mass
        if kind == RESET:
            cell.weight = (cell.weight + hazard / MODELS) / 2
        apply_change(cell, kind, y, floor)


cdef double normalise(Population* population) noexcept nogil:
    """Make the weights sum to 1, elect the leader, and return what they summed to."""
    cdef Hypothesis* hypotheses = population.hypotheses
    cdef double total = 0
    cdef Cell* cell
    cdef int64_t index
    for index in range(SLOTS):
        hypotheses[index].mass = 0
    for index in range(population.cell_count):
        total += population.cells[index].weight
    cdef double share = 1 / total
    for index in range(population.cell_count):
        cell = &population.cells[index]
        cell.weight *= share
        hypotheses[cell.slot].mass += cell.weight
    for index in range(SLOTS):
        if hypotheses[index].mass > hypotheses[population.leader].mass:
            population.leader = index
    return total


cdef double weigh(
    Population* population, double y, double surprise, double floor, double readiness
) noexcept nogil:
    """Branch, update every cell with the reading, and return the reading's density."""
    cdef int64_t now = population.now, index
    cdef bint surprised = surprise > SURPRISING
    if surprise > MILD:
        branch(population, STEPPED, readiness * STEP_HAZARD, y, floor)
    if surprised:
        branch(population, KICKED, KICK_HAZARD, y, floor)
        branch(population, RESET, readiness * RESET_HAZARD, y, floor)
    # Slow changes cannot be placed to one reading anyway, so every fourth is enough.
    if surprised or now % 4 == 0:
        branch(population, RESCALED, readiness * SLOW_HAZARD, y, floor)
    if surprised or now % 4 == 2:
        branch(population, TURNED, readiness * SLOW_HAZARD, y, floor)
    for index in range(population.cell_count):
        if population.hypotheses[population.cells[index].slot].born < now:
            observe_cell(&population.cells[index], y, floor)
    return normalise(population)


cdef void prune(Population* population) noexcept nogil:
    """Drop what is too light, and give the leader back the noise models that it has lost.

    That lets the kind of noise change without a jump being reported.
    """
    cdef Hypothesis* hypotheses = population.hypotheses
    cdef Cell best = best_cell(population, population.leader)[0]
    cdef double mass = hypotheses[population.leader].mass
    cdef bint kept[MODELS]
    cdef Cell* cell
    cdef int64_t index
    memset(kept, 0, sizeof(kept))
    for index in range(SLOTS):
        if hypotheses[index].mass < LEAST_MASS:
            hypotheses[index].mass = 0
    for index in range(population.cell_count):
        cell = &population.cells[index]
        if cell.slot == population.leader:
            kept[cell.model] = cell.weight >= LEAST_LEADER_SHARE * mass
            cell.weight = cell.weight if kept[cell.model] else 0
        elif cell.weight < LEAST_CELL_SHARE * hypotheses[cell.slot].mass:
            cell.weight = 0
    remove_dead_cells(population)
    for index in range(MODELS):
        if not kept[index] and (population.now + index) % REVIVAL_STRIDE == 0:
            cell = add_cell(population, population.leader, index)
            seed_cell(
                cell, REVIVED_SHARE * mass, signal_of(&best, best.gaussian),
                best.gaussian[<int> SLOPE], best.scale, min(best.dof, <double> TEMPLATE_AGE),
            )
            cell.outlier_rate = best.outlier_rate


cdef Summary summarise(Population* population, int64_t only_slot, double floor) noexcept nogil:
    """Average the cells of one hypothesis, or of all if `only_slot` is negative.

    Cells that no reading has borne out yet, and those in a kick, hardly count: so a spike
    moves nothing.
    """
    cdef Cell* cell = best_cell(population, population.leader)
    cdef double origin = signal_of(cell, cell.gaussian), total = 0, weight, scale, offset
    cdef Summary summary = Summary(0, 0, 0, 0, 0)
    cdef int64_t index
    for index in range(population.cell_count):
        cell = &population.cells[index]
        if only_slot >= 0 and cell.slot != only_slot:
            continue
        scale, offset = max(cell.scale, floor), signal_of(cell, cell.gaussian) - origin
        weight = cell.weight * cell.trust
        if weight < 1e-17 * total:  # it could not change the sums
            continue
        if cell.gaussian[<int> KICK] != 0:
            weight /= 1 + cell.gaussian[<int> KICK] ** 2 / scale
        total += weight
        summary.signal += weight * offset
        summary.variance += weight * (scale * signal_variance(cell) + offset * offset)
        summary.slope += weight * cell.gaussian[<int> SLOPE]
        summary.scale += weight * cell.scale
        summary.noise += weight * cell.scale * BANK[cell.model].noise_share
    total = max(total, DBL_MIN)
    offset = summary.signal / total
    return Summary(
        origin + offset, max(summary.variance / total - offset * offset, 0.0),
        summary.slope / total, summary.scale / total, summary.noise / total,
    )

"""A bank of motions in a plane, mixed by IMM. Its noises follow the target's own speed.

Z is (east, north, their velocities) and then the position along two axes chosen for each plot,
on which the sensor's errors are independent.
"""

from libc.math cimport INFINITY, M_PI, NAN, atan2, cos, exp, fabs, hypot, isnan, log, sin, sqrt
from libc.string cimport memcpy, memset

from streamkf._kernels.base cimport NO_CHANGE, address
from streamkf._kernels.mixture cimport mixture_mean
from streamkf._kernels.step cimport (
    column, covariance, gaussian_size, split_covariance, step_size, weights,
)
from streamkf._kernels.switching cimport SwitchingKernel

import numpy as np

cdef enum:
    EAST, NORTH, EAST_SPEED, NORTH_SPEED, FIRST_AXIS, SECOND_AXIS, SIZE

cdef enum Sensor:
    POLAR, CARTESIAN, GEOGRAPHIC

cdef double RADIANS = M_PI / 180
cdef double EARTH_RADIUS = 6_371_008.8
cdef double UNKNOWN = 1e12  # a variance, as a multiple of the sensor's
cdef double LONGEST_STEP = 1e6  # seconds
cdef double LONGEST_MANOEUVRE = 30  # seconds for which one is carried through a gap
cdef double HARDEST_PUSH = 100  # m/s²
cdef double TOP_SPEED = 1000  # m/s
cdef double MOST_REJECTED = 2
cdef double HABIT_SECONDS = 100  # the weight of the bank's guess at how often a target manoeuvres
cdef double HABIT_MEMORY = 3000

# One row of the table in `filters/manoeuvres.py`. Rates and their noises are per second.
ctypedef struct Mode:
    double turn, gain  # of heading, in radians clockwise, and of log speed
    double turn_noise, gain_noise
    double drift  # velocity noise that does not vanish with the speed, in sensor errors a second
    double seconds  # for which the mode lasts

ctypedef struct Memory:
    double latest, interval
    double plots
    double rejected  # plots in a row
    double origin[2]  # latitude and longitude

ctypedef struct Look:
    double axes[2][2]
    double variances[2]
    double reading[2]


cdef void project(const double* origin, const double* fix, double* point) noexcept nogil:
    """East and north of the origin, keeping distance and direction from it."""
    cdef double base = origin[0] * RADIANS, latitude = fix[0] * RADIANS
    cdef double apart = (fix[1] - origin[1]) * RADIANS
    cdef double east = cos(latitude) * sin(apart)
    cdef double north = cos(base) * sin(latitude) - sin(base) * cos(latitude) * cos(apart)
    cdef double up = sin(base) * sin(latitude) + cos(base) * cos(latitude) * cos(apart)
    cdef double flat = hypot(east, north)
    cdef double stretch = EARTH_RADIUS * (atan2(flat, up) / flat if flat > 0 else 1)
    point[0], point[1] = east * stretch, north * stretch


cdef void sense(const Look* look, double* vector) noexcept nogil:
    cdef int axis
    for axis in range(2):
        vector[FIRST_AXIS + axis] = (
            look.axes[axis][0] * vector[EAST] + look.axes[axis][1] * vector[NORTH]
        )


cdef void add_sensor(const Look* look, double* gaussian) noexcept nogil:
    cdef int c
    sense(look, gaussian)
    for c in range(4):
        sense(look, column(SIZE, gaussian, c))
    for c in range(2):
        column(SIZE, gaussian, FIRST_AXIS + c)[FIRST_AXIS + c] = 1
        weights(SIZE, gaussian)[FIRST_AXIS + c] = look.variances[c]


cdef void build_motion(const Mode* mode, double dt, double* moves) noexcept nogil:
    """As a complex number the velocity is multiplied by exp(rate · dt), and the position sums it.
    """
    cdef double span = min(dt, LONGEST_MANOEUVRE)
    cdef double complex rate = mode.gain - 1j * mode.turn
    cdef double complex spin = exp(mode.gain * span) * (
        cos(mode.turn * span) - 1j * sin(mode.turn * span)
    )
    cdef double complex path = dt
    if mode.turn != 0 or mode.gain != 0:
        path = (spin - 1) / rate + spin * (dt - span)
    cdef double* from_east = moves + EAST_SPEED * SIZE
    cdef double* from_north = moves + NORTH_SPEED * SIZE
    moves[EAST * SIZE + EAST] = moves[NORTH * SIZE + NORTH] = 1
    from_east[EAST], from_east[NORTH] = path.real, path.imag
    from_north[EAST], from_north[NORTH] = -path.imag, path.real
    from_east[EAST_SPEED], from_east[NORTH_SPEED] = spin.real, spin.imag
    from_north[EAST_SPEED], from_north[NORTH_SPEED] = -spin.imag, spin.real


cdef void add_push(
    double* noise, int first, double east, double north, double variance, double dt
) noexcept nogil:
    """Two columns for a random change of velocity along (east, north), at any time in the step."""
    cdef double* whole = column(SIZE, noise, first)
    cdef double* rest = column(SIZE, noise, first + 1)
    whole[EAST_SPEED], whole[NORTH_SPEED] = east, north
    whole[EAST], whole[NORTH] = east * dt / 2, north * dt / 2
    rest[EAST], rest[NORTH] = east * dt, north * dt
    weights(SIZE, noise)[first], weights(SIZE, noise)[first + 1] = variance, variance / 12


cdef class TrackerKernel(SwitchingKernel):
    cdef Sensor sensor
    cdef double deviations[2]
    cdef object bank
    cdef const Mode* motions
    cdef const double* log_successors  # [mode left][mode entered]
    cdef double* habits  # seconds lately spent in each mode; mode 0 is straight flight
    cdef Memory* own

    def _configure_tracker(
        self, tables, int sensor, double first_std, double second_std, modes, log_successors
    ):
        """The kernel rewrites the steps, initials and transitions of `tables` at every plot."""
        self.configure(tables, True, sizeof(Memory) // sizeof(double) + len(modes), 16 * len(modes))
        self.sure = 0.9
        self.sensor, self.bank = <Sensor> sensor, (modes, log_successors)
        self.deviations[0], self.deviations[1] = first_std, second_std
        self.motions, self.log_successors = <Mode*> address(modes), address(log_successors)
        self.own = <Memory*> self.state
        self.habits = <double*> (self.own + 1)
        self.own.latest = self.own.origin[0] = self.own.origin[1] = NAN

    def _layout(self):
        own = dict.fromkeys(("latest", "interval", "plots", "rejected"), "f8")
        return super()._layout() | own | {"origin": "2f8", "habits": f"{len(self.bank[0])}f8"}

    cdef double elapsed(self, double t) noexcept nogil:
        """Without a time it is the last interval, or 1. A late plot is taken as of the latest time.
        """
        cdef double interval = self.own.interval if self.own.interval > 0 else 1
        if not isnan(t - self.own.latest):
            interval = min(max(t - self.own.latest, 0.0), LONGEST_STEP)
        return interval

    cdef Look look(self, const double* y, double dt) noexcept nogil:
        cdef Look look
        cdef double east = self.mean[EAST] + dt * self.mean[EAST_SPEED]
        cdef double north = self.mean[NORTH] + dt * self.mean[NORTH_SPEED]
        cdef double bearing = M_PI / 2, distance, blur
        look.reading[0], look.reading[1] = y[0], y[1]
        look.variances[0] = look.variances[1] = self.deviations[0] ** 2
        if self.sensor == POLAR:
            bearing = atan2(east, north) if isnan(y[1]) else y[1] * RADIANS
            distance = hypot(east, north) if isnan(y[0]) else y[0]
            # An error of bearing also shortens the position along the measured line of sight.
            blur = (self.deviations[1] * RADIANS) ** 2
            look.reading[0], look.reading[1] = y[0] * (1 - blur / 2), 0 * y[1]
            look.variances[0] += (distance * blur) ** 2 / 2
            look.variances[1] = blur * (distance * distance + self.deviations[0] ** 2)
        elif self.sensor == GEOGRAPHIC:
            project(self.own.origin, y, look.reading)
        look.axes[0][0], look.axes[0][1] = sin(bearing), cos(bearing)
        look.axes[1][0], look.axes[1][1] = -cos(bearing), sin(bearing)
        if self.own.plots == 0 and isnan(look.reading[0] + look.reading[1]):
            look.reading[0] = look.reading[1] = NAN  # half a plot cannot start a track
            look.variances[1] = look.variances[0]
        return look

    cdef bint is_out_of_reach(self, const Look* look, double dt) noexcept nogil:
        """Whether nothing that flies could have got from the track to this plot."""
        cdef double expected[SIZE]
        cdef double doubt = look.variances[0] + look.variances[1] + self.cov[0] + self.cov[5]
        cdef int axis
        if self.own.plots >= 2:
            doubt += dt * dt * (self.cov[10] + self.cov[15])
        for axis in range(2):
            expected[axis] = self.mean[axis] + dt * self.mean[EAST_SPEED + axis]
        sense(look, expected)
        cdef double miss = hypot(
            look.reading[0] - expected[FIRST_AXIS], look.reading[1] - expected[SECOND_AXIS]
        )
        cdef double swerve = (
            min(HARDEST_PUSH * dt, TOP_SPEED) if self.own.plots >= 2 else 10 * TOP_SPEED
        )
        return miss > 10 * sqrt(doubt) + swerve * dt

    cdef void build_start(self, const Look* look) noexcept nogil:
        """Position and velocity are all but unknown, whatever the mode."""
        cdef double* start = self.initials
        cdef int c
        memset(start, 0, gaussian_size(SIZE) * sizeof(double))
        for c in range(4):
            column(SIZE, start, c)[c] = 1
            weights(SIZE, start)[c] = UNKNOWN * (look.variances[0] + look.variances[1])
        add_sensor(look, start)
        for c in range(self.modes):
            memcpy(
                self.steps + c * step_size(SIZE) + SIZE * SIZE, start,
                gaussian_size(SIZE) * sizeof(double)
            )
            memset(self.steps + c * step_size(SIZE), 0, SIZE * SIZE * sizeof(double))
            if c:
                memcpy(start + c * gaussian_size(SIZE), start, gaussian_size(SIZE) * sizeof(double))

    cdef void build_steps(self, const Look* look, double dt) noexcept nogil:
        cdef double speed = hypot(self.mean[EAST_SPEED], self.mean[NORTH_SPEED])
        cdef double heading = atan2(self.mean[EAST_SPEED], self.mean[NORTH_SPEED])
        cdef double error = min(look.variances[0], look.variances[1]), floor, middle
        cdef bint moving = self.own.plots >= 2  # until then, the velocity is not known at all
        cdef const Mode* mode
        cdef double* step
        cdef double* noise
        cdef int k, c
        memset(self.steps, 0, self.modes * step_size(SIZE) * sizeof(double))
        for k in range(self.modes):
            mode, step = &self.motions[k if moving else 0], self.steps + k * step_size(SIZE)
            noise = step + SIZE * SIZE
            build_motion(mode, dt, step)
            for c in range(4):
                sense(look, step + c * SIZE)
            if moving:
                floor = mode.drift ** 2 * error * dt / mode.seconds
                middle = heading + mode.turn * min(dt, LONGEST_MANOEUVRE) / 2
                add_push(
                    noise, 0, sin(middle), cos(middle), (speed * mode.gain_noise) ** 2 * dt + floor,
                    dt
                )
                add_push(
                    noise, 2, cos(middle), -sin(middle),
                    (speed * mode.turn_noise) ** 2 * dt + floor, dt
                )
            add_sensor(look, noise)

    cdef void build_transitions(self, double dt) noexcept nogil:
        cdef int i, j, k = self.modes
        cdef double* row
        cdef double leaves, log_leaves, hazard = 0
        cdef double* rates = self.scratch
        # How often this target starts each manoeuvre: the bank's guess, corrected by its own past.
        for j in range(1, k):
            rates[j] = (
                HABIT_SECONDS * exp(self.log_successors[j]) / self.motions[0].seconds
                + self.habits[j] / self.motions[j].seconds
            ) / (HABIT_SECONDS + self.habits[0])
            hazard += rates[j]
        for i in range(k):
            row = self.log_transition + i * k
            leaves = 1 - exp(-min(dt / self.motions[i].seconds if i else dt * hazard, 1.0))
            log_leaves = log(leaves) if self.own.plots >= 2 else -INFINITY
            for j in range(k):
                row[j] = log_leaves + (
                    self.log_successors[i * k + j] if i or not j else log(rates[j] / hazard)
                )
            row[i] = log(1 - leaves) if self.own.plots >= 2 else 0

    cdef void note_habits(self, double dt) noexcept nogil:
        cdef int j
        dt = min(dt, LONGEST_MANOEUVRE)
        for j in range(self.modes):
            self.habits[j] += dt * (self.shares[j] - self.habits[j] / HABIT_MEMORY)

    cdef void mix(self) noexcept nogil:
        """With this many modes it is far cheaper to sum covariances than to factorise every column.

        Until the velocity is known they are too lopsided to sum, but then no mode changes.
        """
        if self.own.plots < 2:
            SwitchingKernel.mix(self)
            return
        cdef Py_ssize_t size = gaussian_size(SIZE)
        cdef double cov[16]
        cdef double offset[4]
        cdef const double* shares
        cdef double* mixed
        cdef int k = self.modes, i, j, a, b
        for i in range(k):
            covariance(SIZE, self.gaussians + i * size, 4, self.scratch + 16 * i)
        for j in range(k):
            shares, mixed = self.back + j * k, self.candidates + j * size
            memset(mixed, 0, size * sizeof(double))
            memset(cov, 0, sizeof(cov))
            mixture_mean(SIZE, 4, self.gaussians, shares, k, mixed)
            for i in range(k):
                for a in range(4):
                    offset[a] = self.gaussians[i * size + a] - mixed[a]
                for a in range(4):
                    for b in range(4):
                        cov[4 * a + b] += shares[i] * (
                            self.scratch[16 * i + 4 * a + b] + offset[a] * offset[b]
                        )
            split_covariance(4, cov, SIZE, 0, mixed, self.work)

    cdef int step(self, const double* y, double t) except -1 nogil:
        y = self.tamed(y)
        cdef double dt = self.elapsed(t)
        if self.sensor == GEOGRAPHIC:
            if not (fabs(y[0]) <= 90 and fabs(y[1]) <= 360):  # AIS writes 91, 181 for no fix
                self.reading[0] = self.reading[1] = NAN
            elif self.own.plots == 0:
                self.own.origin[0], self.own.origin[1] = y[0], y[1]
        cdef Look look = self.look(y, dt)
        cdef bint wild = self.own.plots > 0 and self.is_out_of_reach(&look, dt)
        if wild or not isnan(look.reading[0] + look.reading[1]):
            self.own.rejected = self.own.rejected + 1 if wild else 0
        if self.own.rejected > MOST_REJECTED:  # then it is the track that is wrong
            self.own.plots = self.own.rejected = 0
        elif wild:
            look.reading[0] = look.reading[1] = NAN
        if self.own.plots == 0:
            self.build_start(&look)
        else:
            self.build_steps(&look, dt)
        self.build_transitions(dt)
        SwitchingKernel.step(self, look.reading, t)
        self.outlier |= wild
        if not isnan(look.reading[0] + look.reading[1]) and (dt > 0 or self.own.plots == 0):
            self.own.plots += 1
            self.note_habits(dt)
        if self.progress.count and dt > 0:
            self.own.interval = dt
        self.own.latest = (
            self.own.latest + dt if isnan(t) else t if not t < self.own.latest else self.own.latest
        )
        return 0

    def _origin(self):
        return self.own.origin[0], self.own.origin[1]

    def _expect(self, double t):
        """For each mode, (probability, east, north, and the three entries of their covariance) at
        t.
        """
        cdef double missing[2]
        cdef double cov[4]
        cdef const double* gaussian
        cdef int k
        result = np.empty((self.modes, 6))
        cdef double* rows = address(result)
        saved = self.memory.copy()
        missing[0] = missing[1] = NAN
        self.step(missing, t)
        for k in range(self.modes):
            gaussian = self.gaussians + k * gaussian_size(SIZE)
            covariance(SIZE, gaussian, 2, cov)
            rows[0], rows[1], rows[2] = self.shares[k], gaussian[EAST], gaussian[NORTH]
            rows[3], rows[4], rows[5] = cov[0], cov[1], cov[3]
            rows += 6
        self.memory[:] = saved
        self.change.kind = NO_CHANGE
        return result

"""What every filter shares: reading the input, running `step`, and handing back its report."""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_Check, PyFloat_CheckExact
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.sequence cimport PySequence_Fast_GET_ITEM, PySequence_Fast_GET_SIZE
from libc.math cimport NAN, fabs, isfinite, isinf, isnan, sqrt
from libc.string cimport memcpy

from streamkf._compiled.step cimport outlier_deviations

import numpy as np

from streamkf._compiled.inputs import as_reading, as_readings, as_time, as_times, utc_offset

cnp.import_array()

cdef Py_ssize_t STEPS_BETWEEN_SIGNAL_CHECKS = 16384
KIND_NAMES = (None, "level", "slope", "variance", "drift", "regime")


cdef list numbers_of(values, name):
    if type(values) is float:
        return [values]
    try:
        return np.asarray(values, float).ravel().tolist()
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold real numbers, not {values!r:.60}") from None


@cython.final
@cython.no_gc
@cython.freelist(8)
cdef class Estimate:
    """What a filter knows after one reading. It is immutable, and its arrays are read-only.

    A filter's `update` returns one. Build one yourself only in the `step` of a `CustomFilter`.

    Parameters
    ----------
    mean
        The estimate of the state, in its own units: a number or a vector.
    cov
        Its covariance, in those units squared: a number or a square matrix.
    innovation
        The reading less its prediction, in standard deviations of that difference: one number for
        each component of the reading, and NaN where that is missing or unknown.
    loglik
        The natural logarithm of the reading's density, given the earlier readings.
    outlier
        Whether the reading was far from its prediction. By default, by over 4 deviations.
    jump
        A change that this reading made sure of.

    Attributes
    ----------
    loglik : float
        The natural logarithm of the reading's density, given the earlier ones. 0 if it is missing.
    outlier : bool
        Whether the reading was far from its prediction, or too late to be used.
    jump : Jump | None
        The change that this reading made sure of.
    alert : Alert | None
        The alert that a `Monitor` raised at this reading.
    cleared : Alert | None
        The alert that ended at this reading.

    Raises
    ------
    ValueError
        If `cov` does not fit `mean`, or has a negative variance.

    Examples
    --------
    >>> estimate = Estimate(mean=20.0, cov=0.25, innovation=5.0)
    >>> estimate.mean, estimate.std, estimate.outlier
    (20.0, 0.5, True)
    """

    def __init__(self, mean, cov, innovation=None, loglik=0.0, outlier=None, jump=None):
        if self.numbers != NULL:
            raise TypeError("an Estimate is immutable")
        self.loglik, self.jump = loglik, jump
        means, errors = numbers_of(mean, "mean"), numbers_of(innovation, "innovation")
        covs = numbers_of(cov, "cov")
        cdef Py_ssize_t i, m = len(means)
        if len(covs) != m * m or not (m and errors):
            raise ValueError(
                f"cov must have shape ({m}, {m}), as mean has length {m}, not {np.shape(cov)}"
            )
        if any([covs[i * (m + 1)] < 0 for i in range(m)]):
            raise ValueError("cov has a negative variance")
        far = any([abs(error) > outlier_deviations() for error in errors])
        self.outlier = far if outlier is None else outlier
        reserve(self, m, len(errors), 0, 0)
        for i, number in enumerate(means + covs + errors):
            self.numbers[i] = number

    def __dealloc__(self):
        if self.numbers != self.inline_numbers:
            PyMem_Free(self.numbers)

    cdef _view(self, Py_ssize_t start, int dimensions, Py_ssize_t length):
        cdef cnp.npy_intp shape[2]
        shape[0] = shape[1] = length
        cdef cnp.ndarray view = <cnp.ndarray> cnp.PyArray_SimpleNewFromData(
            dimensions, shape, cnp.NPY_DOUBLE, self.numbers + start
        )
        cnp.PyArray_CLEARFLAGS(view, cnp.NPY_ARRAY_WRITEABLE)
        cnp.set_array_base(view, self)
        return view

    @property
    def mean(self):
        """The mean of the state: a float if it has one dimension."""
        if self.dim_x == 1:
            return self.numbers[0]
        return self._view(0, 1, self.dim_x)

    @property
    def cov(self):
        """The covariance of the state: a float if it has one dimension."""
        if self.dim_x == 1:
            return self.numbers[1]
        return self._view(self.dim_x, 2, self.dim_x)

    @property
    def std(self):
        """The standard deviation of each component of the state."""
        if self.dim_x == 1:
            return sqrt(self.numbers[1])
        return np.sqrt(self.cov.diagonal())

    @property
    def innovation(self):
        """The forecast error in standard deviations, decorrelated in order; NaN where missing."""
        cdef Py_ssize_t start = self.dim_x * (self.dim_x + 1)
        if self.dim_y == 1:
            return self.numbers[start]
        return self._view(start, 1, self.dim_y)

    @property
    def regimes(self):
        """The probability of each regime, or None for a filter without regimes."""
        if self.regime_count == 0:
            return None
        return self._view(self.dim_x * (self.dim_x + 1) + self.dim_y, 1, self.regime_count)

    cdef _extra(self, int part):
        cdef Py_ssize_t start = self.dim_x * (self.dim_x + 1) + self.dim_y + self.regime_count
        if part >= self.extras:
            return None
        if self.dim_y == 1:
            return self.numbers[start + part]
        return self._view(start + part * self.dim_y, 1, self.dim_y)

    @property
    def expected(self):
        """What an `AutoFilter` predicted for this reading before it came. None from the others."""
        return self._extra(0)

    @property
    def expected_std(self):
        """The standard deviation of the reading about `expected`."""
        return self._extra(1)

    @property
    def rate(self):
        """From a `Monitor`, a counter's rise in a second, or in a reading if there are no times.

        It is None for anything else, and NaN for a vector's other components.
        """
        if self.extras > 2 and self.dim_y == 1 and isnan(self.numbers[INLINE_NUMBERS - 1]):
            return None
        return self._extra(2)

    def __repr__(self):
        news = [(name, getattr(self, name)) for name in ("alert", "cleared")]
        return (
            f"Estimate(mean={self.mean!r}, std={self.std!r}, loglik={self.loglik!r}, "
            f"outlier={self.outlier}, regimes={self.regimes!r}, jump={self.jump!r}"
            + "".join([f", {name}={alert!r}" for name, alert in news if alert]) + ")"
        )

    def __reduce__(self):
        size = self.dim_x * (self.dim_x + 1) + self.dim_y + self.regime_count
        return _rebuild_estimate, (
            self.dim_x, self.dim_y, self._view(0, 1, size + self.dim_y * self.extras).tolist(),
            self.loglik, self.outlier, self.jump, self.extras, self.alert, self.cleared,
        )


cdef inline Py_ssize_t reserve(
    Estimate estimate, int dim_x, int dim_y, int regime_count, int extras
) except -1:
    """Returns how many numbers come before the extras."""
    cdef Py_ssize_t size = dim_x * (dim_x + 1) + dim_y + regime_count
    if size == SCALAR_NUMBERS:
        estimate.numbers = estimate.inline_numbers
    else:
        estimate.numbers = <double*> PyMem_Malloc((size + extras * dim_y) * sizeof(double))
        if estimate.numbers == NULL:
            raise MemoryError
    estimate.dim_x, estimate.dim_y, estimate.regime_count = dim_x, dim_y, regime_count
    estimate.extras = extras
    return size


cdef Estimate blank_estimate(int dim_x, int dim_y):
    """The caller fills its `numbers`."""
    cdef Estimate estimate = Estimate.__new__(Estimate)
    reserve(estimate, dim_x, dim_y, 0, 0)
    return estimate


cdef inline Estimate new_estimate(
    int dim_x, int dim_y, int regime_count, const double* numbers, const double* expected,
    int extras,
):
    cdef Estimate estimate = Estimate.__new__(Estimate)
    cdef Py_ssize_t i, size = reserve(estimate, dim_x, dim_y, regime_count, extras)
    if size == SCALAR_NUMBERS:
        for i in range(SCALAR_NUMBERS):
            estimate.inline_numbers[i] = numbers[i]
    else:
        memcpy(estimate.numbers, numbers, size * sizeof(double))
    for i in range(extras * dim_y):
        estimate.numbers[size + i] = expected[i]
    return estimate


def _rebuild_estimate(
    int dim_x, int dim_y, numbers, loglik, outlier, jump, int extras=0, alert=None, cleared=None
):
    extras += extras == 1  # an older pickle has True for 2
    cdef const double[::1] flat = np.array(numbers, dtype=float)
    cdef Py_ssize_t size = len(flat) - dim_y * extras
    cdef int regime_count = size - dim_x * (dim_x + 1) - dim_y
    if min(dim_x, dim_y) < 1 or regime_count < 0 or not 0 <= extras <= 3:
        raise ValueError("these numbers do not make an Estimate")
    cdef Estimate estimate = new_estimate(
        dim_x, dim_y, regime_count, &flat[0], &flat[0] + size, extras
    )
    estimate.loglik, estimate.outlier, estimate.jump = loglik, outlier, jump
    estimate.alert, estimate.cleared = alert, cleared
    return estimate


def with_jump(Estimate estimate not None, jump):
    """A copy of `estimate` that carries `jump`."""
    rebuild, arguments = estimate.__reduce__()
    cdef Estimate other = rebuild(*arguments)
    other.jump = jump
    return other


cdef double* address(array) except NULL:
    """The data of a contiguous array, which the caller must keep alive."""
    if not (cnp.PyArray_Check(array) and cnp.PyArray_IS_C_CONTIGUOUS(<cnp.ndarray> array)):
        raise TypeError("an engine takes contiguous arrays")
    return <double*> cnp.PyArray_DATA(<cnp.ndarray> array)


cdef inline void copy_row(
    double* rows, Py_ssize_t row, const double* source, int size
) noexcept nogil:
    if size == 1:
        rows[row] = source[0]
    elif size:
        memcpy(rows + row * size, source, size * sizeof(double))


cdef class FilterEngine:
    """A subclass calls `allocate` and defines `step`. Until then `dim_y` is 0."""

    cdef allocate(
        self, int dim_x, int dim_y, int regime_count, Py_ssize_t state, Py_ssize_t scratch
    ):
        """Reserve zeroed doubles: `state` is saved with the filter, `scratch` is not.

        An engine with more hidden components than it reports sets `hidden` first.
        """
        self._refuse_if_busy()
        cdef Py_ssize_t report = <Py_ssize_t> dim_x * (dim_x + 1) + dim_y + regime_count
        cdef Py_ssize_t paced = 0 if self.keeps_time else sizeof(Pace) // sizeof(double)
        self.memory, self.scratch_memory = (
            np.zeros(report + paced + state),
            np.zeros(max(self.hidden, dim_x) + 2 * dim_y + scratch),
        )
        self.dim_x, self.dim_y, self.regime_count = dim_x, dim_y, regime_count
        self.mean, self.memory_size = address(self.memory), self.memory.nbytes
        self.cov = self.mean + dim_x
        self.innovation = self.cov + dim_x * dim_x
        self.regimes = self.innovation + dim_y
        self.state, self.pace = self.mean + report + paced, NULL
        if paced:
            self.pace = <Pace*> (self.mean + report)
            self.pace.latest = NAN
        self.reading = address(self.scratch_memory)
        self.order = <int*> (self.reading + dim_y)
        self.scratch = self.reading + max(self.hidden, dim_x) + 2 * dim_y

    cdef adopt_width(self, Py_ssize_t width):
        """Called with the length of the first reading, if `allocate` has not been."""
        raise TypeError("this filter was never initialised: call super().__init__()")

    cdef int step(self, const double* y, double t) except -1 nogil:
        """Take reading number `progress.count`. NaN marks what is missing, in y and in t."""
        with gil:
            raise NotImplementedError

    cdef Py_ssize_t coast(self, const double* ys, Py_ssize_t count, Rows rows) noexcept nogil:
        """Take as many readings as will leave the covariance as it is, and say how many."""
        return 0

    # A fleet keeps each series as the bytes of `pack`, and lends them to one engine in turn.

    cdef size_t packed_size(self) noexcept nogil:
        return self.memory_size

    cdef void pack(self, char* target) noexcept nogil:
        memcpy(target, self.mean, self.memory_size)

    cdef int unpack(self, const char* source) except -1 nogil:
        memcpy(self.mean, source, self.memory_size)
        return 0

    cdef const double* tamed(self, const double* y) noexcept nogil:
        """The reading, with NaN for any component so large that its square would overflow."""
        cdef int j
        for j in range(self.dim_y):
            self.reading[j] = y[j] if is_tame(y[j]) else NAN
        return self.reading

    cdef void flag_outlier(self) noexcept nogil:
        cdef int j
        self.outlier = False
        for j in range(self.dim_y):
            self.outlier |= fabs(self.innovation[j]) > outlier_deviations()

    cdef inline int _refuse_if_busy(self) except -1:
        if self.busy:
            raise RuntimeError("this filter is in the middle of another update")
        return 0

    cdef inline bint _read_plain(self, y) noexcept:
        """Copy the usual kinds of reading without calling Python; False leaves it to `_read`."""
        cdef Py_ssize_t j, stride
        cdef char* data
        if not (cnp.PyArray_CheckExact(y) or type(y) is list) and PyFloat_Check(y):
            if self.dim_y != 1:
                return False
            self.reading[0] = PyFloat_AS_DOUBLE(y)
        elif type(y) is list or type(y) is tuple:
            if PySequence_Fast_GET_SIZE(y) != self.dim_y:
                return False
            for j in range(self.dim_y):
                item = <object> PySequence_Fast_GET_ITEM(y, j)
                if not PyFloat_Check(item):
                    return False
                self.reading[j] = PyFloat_AS_DOUBLE(item)
        elif cnp.PyArray_CheckExact(y):
            if not (
                cnp.PyArray_NDIM(<cnp.ndarray> y) == 1
                and cnp.PyArray_DIM(<cnp.ndarray> y, 0) == self.dim_y
                and cnp.PyArray_TYPE(<cnp.ndarray> y) == cnp.NPY_DOUBLE
                and cnp.PyArray_ISBEHAVED_RO(<cnp.ndarray> y)
            ):
                return False
            data = <char*> cnp.PyArray_DATA(<cnp.ndarray> y)
            stride = cnp.PyArray_STRIDE(<cnp.ndarray> y, 0)
            for j in range(self.dim_y):
                self.reading[j] = (<double*> (data + j * stride))[0]
        elif y is None:
            for j in range(self.dim_y):
                self.reading[j] = NAN
        else:
            return False
        for j in range(self.dim_y):
            if isinf(self.reading[j]):
                return False
        return self.dim_y > 0

    cdef _read(self, y):
        if type(y) is int and self.dim_y == 1 and y.bit_length() < 1000:
            self.reading[0] = y
            return
        values = as_reading(y, self.dim_y)
        self._refuse_if_busy()
        if self.dim_y == 0:
            self.adopt_width(len(values))
        memcpy(self.reading, address(values), self.dim_y * sizeof(double))

    cdef _take_jump(self, double t):
        cdef Change change = self.change
        self.change.kind = NO_CHANGE
        return self._make_jump(
            KIND_NAMES[change.kind], change.index, change.time, self.progress.count - 1, t,
            change.probability, change.before, change.after, bool(change.recurring),
            self.progress.time_form,
        )

    cdef tuple _take_news(self):
        """The alert that the last step raised, and the one that it ended. Either may be None."""
        return None, None

    cdef inline Estimate _estimate(self):
        cdef Estimate estimate = new_estimate(
            self.dim_x, self.dim_y, 0 if self.hides_regimes else self.regime_count, self.mean,
            self.expected, self.extras,
        )
        estimate.loglik, estimate.outlier = self.loglik, self.outlier
        return estimate

    def _last_report(self):
        return self._estimate()

    def update(self, y, t=None):
        """Take one reading: predict the state at it, then correct that by it.

        The result rests on this reading and earlier ones alone. An input that is refused leaves the
        filter as it was.

        Parameters
        ----------
        y
            The reading: a number, list or array. None or NaN is missing, also in one component.
        t
            Its time, in seconds or as a datetime, which is in UTC if it has no zone. A filter
            whose model has no time in it steps once for each reading, whatever the time.

        Returns
        -------
        Estimate
            The state at this reading.

        Raises
        ------
        TypeError
            If `y` does not hold numbers, or `t` is no time.
        ValueError
            If `y` has the wrong length, or `y` or `t` is infinite.
        """
        cdef double seconds = NAN, offset = NAN
        cdef int64_t time_form = self.progress.time_form
        if t is not None:
            if PyFloat_Check(t) and isfinite(PyFloat_AS_DOUBLE(t)):
                seconds, time_form = PyFloat_AS_DOUBLE(t), 0
            else:
                seconds, time_form = as_time(t)
                offset = utc_offset(t)
        self._refuse_if_busy()
        if self.dim_y == 1 and PyFloat_CheckExact(y) and not isinf(PyFloat_AS_DOUBLE(y)):
            self.reading[0] = PyFloat_AS_DOUBLE(y)
        elif not self._read_plain(y):
            if y is None and self.dim_y == 0:
                # It says nothing of the width, which the first real reading will set.
                self.progress.count += 1
                return _rebuild_estimate(1, 1, [NAN] * 5, 0.0, False, None, 2)
            self._read(y)
        self.utc_offset = offset
        self.step(self.reading, seconds)
        self.progress.count += 1
        self.progress.time_form = time_form
        if self.pace:
            tick(self.pace, seconds)
        cdef Estimate estimate = self._estimate()
        if self.change.kind != NO_CHANGE:
            estimate.jump = self._take_jump(seconds)
        if self.has_news:
            estimate.alert, estimate.cleared = self._take_news()
        return estimate

    def _run(self, ys, ts):
        """Step through many readings; return the fields of a `Track`."""
        readings = as_readings(ys, self.dim_y)
        cdef Py_ssize_t i = 0, end, coasted, written = 0, count = len(readings)
        times, time_form, offsets = as_times(ts, count)
        self._refuse_if_busy()
        if self.dim_y == 0 and readings.shape[1]:
            self.adopt_width(readings.shape[1])
        cdef int m = max(self.dim_x, 1), d = max(self.dim_y, 1), k = self.regime_count
        mean, cov, innovation = np.empty((count, m)), np.empty((count, m, m)), np.empty((count, d))
        loglik, outlier = np.zeros(count), np.zeros(count, bool)
        regimes, jumps, shown = np.empty((count, k)), [], k and not self.hides_regimes
        changes = np.empty(count, np.intp)  # the rows at which the covariance was written
        cdef int extras = self.extras
        expected, news = np.empty((count, extras, d)), []
        fields = (
            mean, cov, innovation, loglik, outlier, regimes if shown else None, jumps,
            *expected.swapaxes(0, 1), *[None] * (3 - extras), news,
        )
        if self.dim_y == 0:
            mean[:] = cov[:] = innovation[:] = expected[:] = NAN
            self.progress.count += count
            return fields

        cdef const double* y = address(readings)
        cdef const double* t = NULL if times is None else address(times)
        cdef const double* offset = NULL if offsets is None else address(offsets)
        cdef double* expectations = address(expected)
        cdef double* means = address(mean)
        cdef double* covs = address(cov)
        cdef double* innovations = address(innovation)
        cdef double* logliks = address(loglik)
        cdef double* probabilities = address(regimes)
        cdef char* outliers = <char*> address(outlier)
        if time_form is not None:
            self.progress.time_form = time_form
        cdef Py_ssize_t* changed_at = <Py_ssize_t*> address(changes)
        self.busy = True
        try:
            while i < count:
                PyErr_CheckSignals()
                end = min(i + STEPS_BETWEEN_SIGNAL_CHECKS, count)
                with nogil:
                    while i < end:
                        self.utc_offset = offset[i] if offset else NAN
                        self.step(y + i * d, t[i] if t else NAN)
                        self.progress.count += 1
                        copy_row(means, i, self.mean, m)
                        copy_row(covs, written, self.cov, m * m)
                        copy_row(innovations, i, self.innovation, d)
                        copy_row(probabilities, i, self.regimes, k)
                        copy_row(expectations, i, self.expected, extras * d)
                        logliks[i], outliers[i], changed_at[written] = self.loglik, self.outlier, i
                        if self.change.kind != NO_CHANGE:
                            with gil:
                                jumps.append(self._take_jump(t[i] if t else NAN))
                        if self.has_news:
                            with gil:
                                news.append((i, *self._take_news()))
                        i, written = i + 1, written + 1
                        # Not the last reading: that one's report must be left in the state.
                        coasted = self.coast(
                            y + i * d, max(end - i - 1, <Py_ssize_t> 0),
                            Rows(means + i * m, innovations + i * d, logliks + i, outliers + i),
                        )
                        i += coasted
                        self.progress.count += coasted
        finally:
            self.busy = False
            if self.pace and (t or not isnan(self.pace.latest)):
                for end in range(i):
                    tick(self.pace, t[end] if t else NAN)
        if written == count:
            return fields
        repeats = np.diff(changes[:written], append=count)
        return mean, (cov[:written].copy(), repeats), *fields[2:]

    @property
    def count(self):
        """How many readings the filter has taken, missing ones included."""
        return self.progress.count

    def _count_only(self):
        """Number a reading that is not taken. Not for a filter that finds its past by the count."""
        self._refuse_if_busy()
        self.progress.count += 1

    @property
    def _width(self):
        return self.dim_y

    def _layout(self):
        """The names and types of what `_dump` holds, as filters/saving/stored.py writes them."""
        m = self.dim_x
        return {
            "count": "i8", "time_form": "i8", "mean": f"{m}f8", "cov": f"{m * m}f8",
            "innovation": f"{self.dim_y}f8", "regimes": f"{self.regime_count}f8",
        } | ({"pace": "3f8"} if self.pace else {})

    def _pace(self):
        """The place of the last reading, the usual interval, and whether they are in seconds."""
        if self.pace and not isnan(self.pace.latest):
            return self.pace.latest, self.pace.usual, True
        return self.progress.count - 1.0, 1.0, False

    @property
    def _follows_time(self):
        """Whether a step covers the time since the last, and not just one reading."""
        return self.keeps_time

    def _allocated(self):
        """The bytes of memory that its buffers take."""
        return 0 if self.memory is None else self.memory.nbytes + self.scratch_memory.nbytes

    cdef bytes dump_state(self):
        return b"" if self.memory is None else self.memory.tobytes()

    cdef load_state(self, bytes data):
        if self.memory is None or len(data) != self.memory.nbytes:
            raise ValueError("the state does not have the size that its model needs")
        memcpy(self.mean, <char*> data, len(data))

    def _report(self):
        """Writable views of (mean, cov, innovation, regimes), for a step written in Python."""
        m, d = self.dim_x, self.dim_y
        mean, cov, innovation, regimes, _ = np.split(
            self.memory, np.cumsum([m, m * m, d, self.regime_count])
        )
        return mean, cov.reshape(m, m), innovation, regimes

    def _dump(self):
        self._refuse_if_busy()
        return (<char*> &self.progress)[:sizeof(Progress)] + self.dump_state()

    def _load(self, bytes data not None):
        cdef Progress progress
        self._refuse_if_busy()
        if len(data) < <Py_ssize_t> sizeof(Progress):
            raise ValueError("the state is cut short")
        memcpy(&progress, <char*> data, sizeof(Progress))
        if not 0 <= progress.count < (<int64_t> 1 << 62):  # so that counting on cannot overflow
            raise ValueError("the state has an impossible count")
        self.load_state(data[sizeof(Progress):])
        self.progress = progress

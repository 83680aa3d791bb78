"""A pipeline's loop, for the readings that need no decision.

It does what `SeriesTable._filter` would, and is tested equal to it.
"""

from libc.math cimport isfinite, isnan, sqrt

from streamkf._kernels.base cimport Estimate, FilterKernel, is_tame

import math

cdef object SAME_NAN = math.nan  # so that events compare equal


cdef inline object number(double value):
    return SAME_NAN if isnan(value) else value


cdef object numbers(const double* values, int count):
    return number(values[0]) if count == 1 else [number(values[j]) for j in range(count)]


cdef int gaps_in(value, int width) except -2:
    """How many components are missing, or -1 for a value that is not plain."""
    cdef int gaps = 0
    if value is None:
        return 1
    if type(value) is float:
        return 0 if width == 1 and is_tame(value) else -1
    if type(value) is not list or len(<list> value) != width:
        return -1
    for item in <list> value:
        if item is None:
            gaps += 1
        elif type(item) is not float or not is_tame(item):
            return -1
    return gaps


cdef bint advance(timeline, time, value, Py_ssize_t most_kept) except -1:
    """As `Timeline.advance`."""
    if <double> time <= <double> timeline.highest or timeline.doubt is not None:
        return False
    timeline.latest = timeline.highest = time
    timeline.behind = 0
    cdef list times = timeline.times
    times.append(time)
    (<list> timeline.values).append(value)
    if len(times) == most_kept:
        timeline._forget_half()
    return True


cdef bint is_routine(vigils, vigil, clock, double time, double longest_step) except -1:
    """Whether `Vigils.before` would only move the clock, which this then does."""
    cdef double step = time - <double> vigil.time, now = <double> vigil.heard + step
    cdef list due = vigils._due
    if step > longest_step or step > <double> vigil.wait or vigil.overdue or vigils._parked:
        return False
    if clock.outage is not None or (due and <double> (<tuple> due[0])[0] < now):
        return False
    if now > <double> clock.now:
        clock.now = now
    clock.time = time
    return True


cdef object event_of(make_event, key, index, time, value, Estimate estimate, subject):
    cdef int j, m = estimate.dim_x, d = estimate.dim_y
    cdef const double* report = estimate.numbers
    cdef const double* extra = report + m * (m + 1) + d + estimate.regime_count
    expected = spread = rate = regimes = None
    if m == 1:
        mean, std = report[0], sqrt(report[1])
    else:
        mean = [report[j] for j in range(m)]
        std = [sqrt(report[m + j * (m + 1)]) for j in range(m)]
    if estimate.extras:
        expected, spread = numbers(extra, d), numbers(extra + d, d)
    if estimate.extras > 2 and d == 1:
        rate = None if isnan(extra[2]) else extra[2]
    elif estimate.extras > 2 and "counter" in subject._kinds():
        rate = [extra[2 * d + j] if is_tame(extra[2 * d + j]) else None for j in range(d)]
    if estimate.regime_count:
        regimes = estimate.regimes.tolist()
    return make_event(
        key, index, time, value, mean, std, estimate.outlier, regimes, None, None, expected, spread,
        rate,
    )


cdef class PlainReadings:
    """`kinds` has the classes of filter that it may run, each with whether it is a `Monitor`.

    `tell` is given the reading, its series and an estimate that has a jump or an alert.
    """

    cdef dict kinds
    cdef object make_event
    cdef Py_ssize_t most_kept
    cdef double longest_step

    def __init__(self, dict kinds, make_event, Py_ssize_t most_kept, double longest_step):
        self.kinds, self.make_event = kinds, make_event
        self.most_kept, self.longest_step = most_kept, longest_step

    def leftovers(self, readings, dict table, pools, vigils, list events, report, tell):
        """Filter the readings in order, and yield each that must be filtered by the caller."""
        cdef FilterKernel subject
        cdef Estimate estimate
        cdef int gaps = 0
        cdef double wait
        cdef Py_ssize_t count = 0
        cdef dict waiting = vigils.series
        clock, latest = vigils.clock, None
        for reading in readings:
            key, value, time = reading.key, reading.value, reading.time
            series, watched = table.get(key), None
            if series is not None and series.angles is None:
                pool = pools[key]
                member = (<dict> pool._members).get(key)
                lent = pool._packed.lend(member) if type(member) is int else member
                watched = self.kinds.get(type(lent))
            if watched is not None:
                subject = lent
                gaps = gaps_in(value, subject.dim_y) if subject.dim_y else -1
                value = list(value) if type(value) is list else value
            if watched is None or gaps < 0 or not (
                clock.outage is None if time is None
                else type(time) is float and isfinite(time)
                and advance(series.timeline, time, value, self.most_kept)
            ):
                if count:
                    report.readings += count
                    report.latest_time, count = report.latest_time if latest is None else latest, 0
                yield reading
                latest = None
                continue
            vigil = waiting.get(key)
            if time is not None and waiting:
                if vigil is None or not is_routine(vigils, vigil, clock, time, self.longest_step):
                    if vigils.before(key, time, events):
                        subject = pool.lend(key, value)
            index = subject.progress.count
            estimate = subject.update(value, time)
            count += 1
            if gaps:
                report.missing += 1
            if time is not None:
                latest = time
                if watched and vigil is None:
                    vigils.after(key, time, subject._wait)
                elif watched:
                    vigil.heard, vigil.time, vigil.overdue = clock.now, time, False
                    vigil.wait = wait = subject._wait
                    if <double> clock.now + wait < <double> vigil.queued:
                        vigils._queue(key, vigil)
            events.append(event_of(self.make_event, key, index, time, value, estimate, subject))
            if not (estimate.jump is None and estimate.alert is None and estimate.cleared is None):
                tell(reading, series, estimate, events, vigils)
        report.readings += count
        report.latest_time = report.latest_time if latest is None else latest

"""Lines to readings, for rows like those that have been read before.

Each reader takes lines until one is not plain, and says how far it got. What it cannot tell by
itself it asks of a `Converter` in formats/fast_rows.py, and remembers the answers.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.object cimport PyObject
from cpython.unicode cimport PyUnicode_AsUTF8AndSize, PyUnicode_DecodeUTF8
from libc.math cimport fabs
from libc.stdint cimport int64_t
from libc.string cimport memchr, memcpy

from streamkf._compiled.cells cimport (
    LONGEST_TIME, Cell, Moment, Number, is_digit, read_moment, read_number,
)

cdef enum:
    MOST_REMEMBERED = 20_000
    DEEPEST = 8
    HOUR = 3_600_000_000


class Declined:
    """The answer about a row that is not plain."""


cdef object NOT_PLAIN = Declined()
DECLINED = NOT_PLAIN


cdef inline object value_of(Cell cell):
    if cell.json != NULL:
        return <object> cell.json
    return PyUnicode_DecodeUTF8(cell.text, cell.size, NULL)


cdef inline object remembered(dict answers, question, ask, about):
    answer = answers.get(question)
    if answer is None:
        if len(answers) >= MOST_REMEMBERED:
            answers.clear()
        answer = ask(about, question)
        if answer is not NOT_PLAIN:
            answers[question] = answer
    return answer


cdef class Rows:
    """The readings of rows of one shape. The counts are those since `take_counts`."""

    cdef object converter, make_reading
    cdef list fields, keys, times  # the places of their cells
    cdef list answers, values
    cdef dict targets, units, waiting, gauges
    cdef set series, missing
    cdef Cell* cells
    cdef Py_ssize_t width, records, taken, ignored, waited_enough
    cdef char mark
    cdef int dayfirst
    cdef bint is_assumed, is_table, is_joint, reads_numeric_times, reads_dates, has_offset
    cdef double per_second, seconds_per_unit
    cdef int64_t hour, offset

    def __init__(self, converter):
        self.converter, self.make_reading = converter, converter.make_reading
        self.fields, self.keys, self.times = converter.fields, converter.keys, converter.times
        self.answers, self.values = [{} for _ in self.fields], [None] * len(self.fields)
        self.targets, self.units, self.waiting = {}, converter.units, converter.waiting
        self.series, self.missing = converter.series, converter.missing
        self.gauges, self.waited_enough = converter.gauges, converter.waited_enough
        self.mark, self.is_assumed = ord(converter.mark or "\0"), converter.is_assumed
        self.dayfirst = -1 if converter.dayfirst is None else converter.dayfirst
        self.is_table, self.is_joint = converter.is_table, converter.is_joint
        self.reads_dates = converter.reads_dates
        self.reads_numeric_times = converter.reads_numeric_times
        self.seconds_per_unit = converter.seconds_per_unit
        self.per_second = round(1 / converter.seconds_per_unit)
        self.width, self.hour = converter.width, -(<int64_t> 1 << 62)
        if not all([0 <= place < self.width for place in self.fields + self.keys + self.times]):
            raise ValueError("a field is outside the row")
        PyMem_Free(self.cells)
        self.cells = <Cell*> PyMem_Malloc((self.width + 1) * sizeof(Cell))
        if self.cells == NULL:
            raise MemoryError

    def __dealloc__(self):
        PyMem_Free(self.cells)

    def take_counts(self):
        """Records, fields that gave a reading, and those that were passed over."""
        counts = self.records, self.taken, self.ignored
        self.records = self.taken = self.ignored = 0
        return counts

    cdef object target(self):
        """What the row's keys lead to: a `Target`."""
        if not self.keys:
            question = ()
        elif len(self.keys) == 1:
            question = value_of(self.cells[<Py_ssize_t> self.keys[0]])
            question = question if type(question) is str else (type(question), question)
        else:
            values = [value_of(self.cells[<Py_ssize_t> place]) for place in self.keys]
            question = tuple([x if type(x) is str else (type(x), x) for x in values])
        return remembered(self.targets, question, self.converter.target, len(self.keys) == 1)

    cdef object plain_number(self, Cell cell):
        cdef Number number
        if cell.json != NULL:
            value = <object> cell.json
            if type(value) is int and value.bit_length() < 1000:
                return float(value)
            return value if type(value) is float and fabs(value) <= 1.7e308 else None
        if not read_number(cell, &number):
            return None
        if number.mark and (number.mark != self.mark or (self.is_assumed and not number.doubtful)):
            return None
        return number.value

    cdef bint read_values(self, tuple keys, tuple unit_keys) except -1:
        """Into `values`, with NOT_PLAIN for a field that is passed over."""
        cdef Py_ssize_t n, numbers = 0, taken = 0
        cdef Cell cell
        for n in range(len(self.fields)):
            cell, key = self.cells[<Py_ssize_t> self.fields[n]], keys[n]
            value = self.plain_number(cell)
            numbers += value is not None
            if value is None and cell.json != <PyObject*> None:
                answer = remembered(self.answers[n], value_of(cell), self.converter.judge, n)
                if answer is NOT_PLAIN:
                    return False
                value, unit, is_switch = <tuple> answer
                numbers += bool(unit)
                if unit and self.units.get(unit_keys[n]) != unit:
                    return False
                if is_switch and self.gauges.get(unit_keys[n]):
                    value = None
            elif value is not None and self.missing and value in self.missing:
                value = None
            if not (self.is_joint or key in self.series):
                waiting = self.waiting.get(key)
                if value is not None or waiting is None or waiting.count < self.waited_enough:
                    return False
                value = NOT_PLAIN
            taken += value is not NOT_PLAIN
            self.values[n] = value
        # A table's row with neither a number nor a time may be no row at all.
        return taken and (numbers or not self.is_table or len(self.times))

    cdef object epoch(self, double value):
        """As `times.from_number`."""
        if fabs(value) >= 1e11:
            return value / (1e9 if fabs(value) >= 1e17 else 1e6 if fabs(value) >= 1e14 else 1e3)
        if self.seconds_per_unit < 1:
            return value / self.per_second
        return value * self.seconds_per_unit

    cdef object plain_time(self):
        cdef Cell cell = self.cells[<Py_ssize_t> self.times[0]], clock
        cdef char joined[LONGEST_TIME]
        cdef Number number
        cdef Moment moment
        cdef double size
        if len(self.times) == 2:
            clock = self.cells[<Py_ssize_t> self.times[1]]
            if not (cell.text and clock.text and cell.size + clock.size < LONGEST_TIME):
                return None
            memcpy(joined, cell.text, cell.size)
            joined[cell.size] = c' '
            memcpy(joined + cell.size + 1, clock.text, clock.size)
            cell.text, cell.size = joined, cell.size + 1 + clock.size
        elif self.reads_numeric_times:
            if cell.text == NULL:
                value = self.plain_number(cell)
            elif read_number(cell, &number) and not (number.doubtful and self.mark != number.mark):
                value = number.value
            else:
                value = None
            if value is not None:
                size = fabs(value)
                is_like_date = 1.9e11 <= size < 2.1e11 or 1.9e13 <= size < 2.1e13
                return None if is_like_date or size >= 1e30 else self.epoch(value)
        if not (self.reads_dates and cell.text and read_moment(cell, self.dayfirst, &moment)):
            return None
        if not moment.has_zone:
            if not self.hour <= moment.microseconds < self.hour + <int64_t> HOUR:
                self.hour = moment.microseconds - (moment.microseconds % HOUR + HOUR) % HOUR
                offset = self.converter.offset_in_hour(self.hour // 1_000_000)
                self.has_offset, self.offset = offset is not None, offset or 0
            if not self.has_offset:
                return None
            moment.offset = self.offset
        return (moment.microseconds - <int64_t> moment.offset * 1_000_000) / 1e6

    cdef bint convert(self, list readings) except -1:
        """The row that is in `cells`. Nothing changes unless it is all plain."""
        cdef Py_ssize_t n
        target = self.target()
        if target is NOT_PLAIN:
            return False
        prefix, keys, unit_keys, joint = <tuple> target
        if not self.read_values(keys, unit_keys):
            return False
        cdef list values = self.values
        if self.is_joint:
            key, names, places, left_out = <tuple> joint
            for place in <tuple> left_out:
                if values[place] is not None:
                    return False
        time = self.plain_time() if 0 < len(self.times) <= 2 else None
        if time is None and self.times:
            parts = [value_of(self.cells[<Py_ssize_t> place]) for place in self.times]
            if (time := self.converter.time_of(parts, prefix)) is NOT_PLAIN:
                return False
        self.records += 1
        if self.is_joint:
            vector = [None if place is None else values[place] for place in <tuple> places]
            readings.append(self.make_reading(key, vector, time, names))
            self.taken, self.ignored = self.taken + 1, self.ignored + len(<tuple> left_out)
            return True
        for n in range(len(values)):
            if values[n] is NOT_PLAIN:
                self.waiting[keys[n]].count += 1
                self.ignored += 1
            else:
                readings.append(self.make_reading(keys[n], values[n], time))
                self.taken += 1
        return True

    cdef bint cut(self, const char* at, const char* end, char delimiter, bint is_whole) noexcept:
        """Into `cells`. Only a row that `is_whole` may have empty cells to spare."""
        cdef Py_ssize_t count = 0, quotes
        cdef const char* start
        cdef const char* stop
        while True:
            while at < end and at[0] == c' ':
                at += 1
            start = at
            if at < end and at[0] == c'"':
                start, stop = at + 1, <const char*> memchr(at + 1, c'"', end - at - 1)
                if stop == NULL or not delimiter or (stop + 1 < end and stop[1] != delimiter):
                    return False
                at = stop + 1
            else:
                quotes = 0
                while at < end and at[0] != delimiter:
                    quotes += at[0] == c'"'
                    at += 1
                if quotes % 2 or (quotes and not delimiter):
                    return False
                stop = at
            while start < stop and (stop - 1)[0] == c' ':
                stop -= 1
            while start < stop and start[0] == c' ':
                start += 1
            if count < self.width:
                self.cells[count] = Cell(start, stop - start, NULL)
            elif stop > start or not is_whole:
                return False
            count += 1
            if at == end:
                return count >= self.width
            at += 1

    cdef bint cut_padded(self, const char* at, const char* end, int gap, bint joins) noexcept:
        """At `gap` spaces or more. `joins` keeps a date with the time of day after it."""
        cdef Py_ssize_t count = 0
        cdef const char* start
        cdef bint is_date
        while True:
            while at < end and at[0] == c' ':
                at += 1
            if at == end or count == self.width:
                return at == end and count == self.width
            start, is_date = at, joins
            while at < end:
                if at[0] == c' ':
                    is_date = is_date and 6 <= at - start <= 10 and end - at > 4
                    if is_date and is_digit(at[1]) and at[2 + is_digit(at[2])] == c':':
                        is_date = False
                    elif gap == 1 or at + 1 == end or at[1] == c' ':
                        break
                elif not c' ' < at[0] < 127 or at[0] == c'"':
                    return False
                elif not (is_digit(at[0]) or at[0] == c'.' or at[0] == c'/' or at[0] == c'-'):
                    is_date = False
                at += 1
            if is_date and at < end:
                return False  # more than one space may lie before its time
            if gap == 1 and at - start >= 2 and start[1] == c'M' and start[0] in b"AP":
                return False
            self.cells[count] = Cell(start, at - start, NULL)
            count += 1

    def read_table(self, list lines, Py_ssize_t place, list readings):
        """From `lines[place]` on. Returns the place of the first that it has not read."""
        cdef Py_ssize_t size
        cdef const char* text
        converter = self.converter
        cdef char delimiter = converter.delimiter
        cdef int gap = converter.gap
        cdef bint joins = converter.joins_dates, is_whole = converter.is_whole
        cdef frozenset known = converter.known_lines
        is_special = converter.is_special
        while place < len(lines):
            line = <str?> lines[place]
            text = PyUnicode_AsUTF8AndSize(line, &size)
            if not size or (known and line.strip() in known):
                break
            if not is_digit(text[0]) and is_special(line):
                break
            if not (
                self.cut_padded(text, text + size, gap, joins) if gap
                else self.cut(text, text + size, delimiter, is_whole)
            ) or not self.convert(readings):
                break
            place += 1
        return place


cdef bint flatten(dict node, list shape, list values, int depth) except -1:
    for name, child in node.items():
        shape.append(name)
        if type(child) is dict:
            shape.append(True)
            if depth == DEEPEST or not flatten(child, shape, values, depth + 1):
                return False
            shape.append(False)
        elif type(child) is list:
            return False
        else:
            values.append(child)
    return True


def read_documents(list lines, Py_ssize_t place, list readings, dict by_shape, decode, make_rows):
    """As `Rows.read_table`, for a JSON object on each line. `make_rows` is shown a new shape."""
    cdef Py_ssize_t n, size
    cdef const char* text
    cdef Rows rows
    cdef list shape, values
    while place < len(lines):
        line = (<str?> lines[place]).strip().removesuffix(",")
        text = PyUnicode_AsUTF8AndSize(line, &size)
        if not (size > 2 and text[0] == c'{' and text[size - 1] == c'}'):
            break
        try:
            document = decode(line)
        except (ValueError, RecursionError):
            break
        shape, values = [], []
        if not flatten(document, shape, values, 0):
            break
        found = remembered(by_shape, tuple(shape), make_rows, document)
        if not isinstance(found, Rows) or len(values) != (<Rows> found).width:
            break
        rows = found
        for n in range(rows.width):
            value = values[n]
            rows.cells[n] = Cell(NULL, 0, <PyObject*> value)
            if type(value) is str:
                rows.cells[n].text = PyUnicode_AsUTF8AndSize(value, &rows.cells[n].size)
        if not rows.convert(readings):
            break
        place += 1
    return place

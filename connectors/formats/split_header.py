"""Joins the names of a header that is written over two lines."""

from __future__ import annotations

from streamkf.connectors.formats import names, table
from streamkf.connectors.formats.table import is_data, split, trimmed
from streamkf.connectors.formats.units import is_unit


def joined_header(
    lines: list[str], header: int, first_row: int, delimiter: str
) -> tuple[int, list[str]] | None:
    """The lower of the two lines, and the whole names. `header` is either."""
    for upper in header - 1, header:
        if upper < 0 or upper + 1 >= first_row:
            continue
        above, below = lines[upper : upper + 2]
        lower, is_ruled = split(below, delimiter), bool(table.RULE.match(lines[upper + 2]))
        cells = _cells_above(above, below, delimiter)
        if not (cells and _are_words(above, cells) and _are_words(below, lower)):
            continue
        if cells[0] and header > upper and not (all(cells) or _has_groups(cells, lower)):
            continue  # a title
        own = lower if header > upper else cells
        # A line above the time's name is blank there only if it carries on the other names.
        is_hanging = not cells[0] and names.time_rank(lower[0]) is not None and header > upper
        is_hanging = is_hanging and (
            is_ruled or (all(trimmed(cells)[2:]) and len(trimmed(cells)) > 2)
        )
        if _has_repeats(own) or is_hanging or (header == upper and _has_groups(cells, lower)):
            for tops in cells, _carried_on(cells):
                whole = [" ".join(filter(None, pair)) for pair in zip(tops, lower, strict=True)]
                if not _has_repeats(whole) and not (tops is cells and _has_groups(cells, lower)):
                    return upper + 1, whole
            if is_hanging or table.is_padded(delimiter):
                return upper + 1, [
                    " ".join(filter(None, p)) for p in zip(cells, lower, strict=True)
                ]
    return None


def _cells_above(above: str, below: str, delimiter: str) -> list[str] | None:
    """One for each cell of `below`."""
    if not table.is_padded(delimiter):
        cells, width = split(above, delimiter), len(split(below, delimiter))
        return (cells + [""] * width)[:width] if 1 < len(trimmed(cells)) <= width else None
    spans = table.spans_of(below, delimiter)
    cells = [""] * len(spans)
    for start, end in table.spans_of(above, table.SPACES) if spans else ():
        gaps = [max(left - end, start - right) for left, right in spans]
        nearest = gaps.index(min(gaps))
        if min(gaps) > 3 or len(cells[nearest].split()) > 1:
            return None
        cells[nearest] = f"{cells[nearest]} {above[start:end]}".strip()
    return cells if sum(map(bool, cells)) > 1 else None


def _are_words(line: str, cells: list[str]) -> bool:
    filled = list(filter(None, cells))
    units = sum(
        (is_unit(cell.strip("[]()")) and cell.casefold() != "in") or cell[0] in "[("
        for cell in filled
    )
    is_marked = table.COMMENT.match(line) or table.RULE.match(line)
    return not (is_marked or any(map(is_data, filled))) and 3 * units < len(filled)


def _has_repeats(cells: list[str]) -> bool:
    filled = list(filter(None, cells))
    return len(set(filled)) < len(filled)


def _has_groups(upper: list[str], lower: list[str]) -> bool:
    """As merged cells leave: one name above several, which come again under the next."""
    tops = _carried_on(upper)
    groups = [
        [name for top, name in zip(tops, lower, strict=True) if top == one] for one in upper if one
    ]
    wide = [tuple(group) for group in groups if len(group) > 1]
    return "" in upper[1:] and len(set(wide)) < len(wide)


def _carried_on(cells: list[str]) -> list[str]:
    carried = cells[:1]
    for cell in cells[1:]:
        carried.append(cell or carried[-1])
    return carried

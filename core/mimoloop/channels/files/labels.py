"""Telling a table's titles, header row and index column from its numbers."""

import re
from dataclasses import dataclass

from mimoloop.channels.files import literals
from mimoloop.channels.files.cells import Row, is_number, refusal
from mimoloop.errors import InputError

_WHOLE = re.compile(r"[+-]?\d+")
_PYTHON_COMPLEX = re.compile(r"\(.*j\)|[^()]*\dj")
_MISSING = re.compile(r"#.*|n/?a|null|none|true|false|[-?]+", re.IGNORECASE)
_NEARLY_NUMBER = re.compile(r"[^\w\s]*+\d[\S\d]*+|[^\W\d]?[.,+-]\d.*|[^\W\d]\d*+[.,+-]\d.*")
_WORD = re.compile(r"[^\W\d_]{2}")
_ROW_NAME = re.compile(r"|index|idx|id|row|no\.?|nr\.?|n|#|rx|(rx.?)?ant(enna)?|unnamed: 0")
_OTHER_INDEX = re.compile(r"user|ue|k|m|tx|col(umn)?|t|time|snapshot|f|freq(uency)?|subcarrier")
_PARTS = {
    "re": re.compile(r"(?<![a-z])(re|real|realteil)(?![a-z])|^i[ _]?\d*$"),
    "im": re.compile(r"(?<![a-z])(im|imag|imagin\w+)(?![a-z])|^q[ _]?\d*$"),
    "polar": re.compile(r"(?<![a-z])(abs|mag|magnitude|amplitude|phase|angle|arg|db)(?![a-z])"),
}


@dataclass
class Table:
    rows: list[Row]  # of numbers only
    header: Row | None
    notes: list[str]


def without_labels(rows: list[Row], comment: Row | None, has_axes: bool) -> Table:
    """`comment` is the last one above the rows, where NumPy writes a header."""
    width = len(rows[-1].cells)
    start = next((i for i, row in enumerate(rows) if not _is_title(row, width)), None)
    if start is None:
        first = literals.shown(" ".join(rows[0].cells))
        raise InputError("file", f"holds no channel, only text: line {rows[0].line} is {first}")
    titles, rows = rows[:start], rows[start:]
    if len(rows) > 1 and _is_numbered_header(rows):
        titles.append(rows.pop(0))
    notes = [f"skipped line {row.line} {literals.shown(' '.join(row.cells))}" for row in titles]
    notes[3:] = [f"skipped {len(notes) - 3} more lines"] if len(notes) > 3 else []

    indent = min(_indent(row) for row in rows)  # a sheet whose table starts further right
    rows = [Row(row.line, row.cells[indent:]) for row in rows]
    width = len(rows[0].cells)
    above = [Row(row.line, row.cells[indent:]) for row in [comment, *titles] if row]
    headers = [row for row in above if len(row.cells) == width]
    lacks_corner = titles and len(above[-1].cells) == width - 1 > 1  # as R and print() write it
    if lacks_corner and not headers and _counts([row.cells[0] for row in rows]):
        headers = [Row(above[-1].line, ["", *above[-1].cells])]
    naming_parts = [row for row in above if {"re", "im"} <= set(map(_part, row.cells))]
    header = naming_parts[-1] if naming_parts else headers[-1] if headers else None

    if header and width > 1 and all(_is_label(row.cells[-1]) for row in rows):
        notes.append("skipped the last column, which holds text")
        rows = [Row(row.line, row.cells[:-1]) for row in rows]
        header, width = Row(header.line, header.cells[:-1]), width - 1

    if width > 1 and _has_index_column(rows, header, has_axes):
        notes.append("skipped the first column, which labels the rows")
        rows = [Row(row.line, row.cells[1:]) for row in rows]
        header = header and Row(header.line, header.cells[1:])
    if header and width > 1:
        _check_no_other_index(rows, header)
    return Table(rows, header, notes)


def part_order(table: Table) -> str | None:
    """`mc` if the header names pairs of real and imaginary columns, and `cm` if two halves."""
    header = table.header
    parts = [_part(name) for name in header.cells] if header else []
    if header is None or len(parts) < 2 or not any(parts) or _is_complex(table.rows):
        return None
    half = len(table.rows[0].cells) // 2
    numbering = [re.findall(r"\d+", name) for name in header.cells]
    if parts == ["re", "im"] * half and numbering[::2] == numbering[1::2]:
        return "mc"
    if parts == ["re"] * half + ["im"] * half and numbering[:half] == numbering[half:]:
        return "cm"
    raise refusal(
        header.line,
        " ".join(header.cells),
        "names parts of numbers. Give each entry as one complex number, or as a real column "
        "followed by an imaginary one (axes nmc), with a row for each receive antenna",
    )


def _is_complex(rows: list[Row]) -> bool:
    return any(re.search("[ijIJ]", cell) for row in rows for cell in row.cells)


def _part(name: str) -> str | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return next((part for part, pattern in _PARTS.items() if pattern.search(words)), None)


def _indent(row: Row) -> int:
    return next((column for column, cell in enumerate(row.cells) if cell), 0)


def _resembles_number(cell: str) -> bool:
    """So that a mistyped first row is refused, not skipped."""
    if _MISSING.fullmatch(cell) or (literals.is_not_finite(cell) and " " not in cell):
        return True
    is_numeral = is_number(cell) and cell not in "IJij"
    return is_numeral or bool(_NEARLY_NUMBER.fullmatch(cell.replace(" ", "")) and _is_terse(cell))


def _is_label(cell: str) -> bool:
    return bool(cell) and not is_number(cell) and not _resembles_number(cell)


def _is_terse(cell: str) -> bool:
    return not re.search(r"[^\W\d_]{4}", cell)


def _is_title(row: Row, width: int) -> bool:
    cells = [cell for cell in row.cells if cell]
    if all(map(is_number, cells)):
        return False
    numerals = sum(map(_resembles_number, cells)) - (cells[0] == "#")
    words = [cell for cell in cells if _WORD.search(cell) and not _resembles_number(cell)]
    if not numerals or not any(map(is_number, cells)):
        return not numerals or len(" ".join(words).split()) > numerals
    return len(words) > numerals or (len(row.cells) != width and cells[0] in words)


def _counts(cells: list[str], starts: tuple[int, ...] = (0, 1)) -> bool:
    return any(cells == [str(start + i) for i in range(len(cells))] for start in starts)


def _is_numbering(cells: list[str], others: list[str], line: int, what: str) -> bool:
    """Whether 0, 1, 2 are labels. Only beside Python's complex numbers is that certain."""
    if not _counts(cells):
        return False
    from_zero, is_long = cells[0] == "0", len(cells) > 2
    is_python = all(map(_PYTHON_COMPLEX.fullmatch, others)) and any("(" in x for x in others)
    if from_zero and is_python:
        return True
    stand_out = 2 * sum(not _WHOLE.fullmatch(cell) for cell in others) > len(others)
    if from_zero + is_long + stand_out < 2:
        return False
    fix = f"Remove the {what}, or write {cells[0]}.0 if it is part of the channel"
    raise refusal(line, ", ".join(cells[:20]), f"may be labels, as pandas writes them. {fix}")


def _is_numbered_header(rows: list[Row]) -> bool:
    first, index = rows[0].cells, [row.cells[0] for row in rows[1:]]
    if _ROW_NAME.fullmatch(first[0].lower()) and all(index):  # the corner is empty, or a name
        has_index = _counts(index) or not any(map(_resembles_number, index))
        return _counts(first[1:]) and (has_index or (first[1] == "0" and "".join(index).isdigit()))
    if len(first) == len(rows[1].cells) - 1 > 1 and _counts(first) and _counts(index):
        return True
    others = [cell for row in rows[1:] for cell in row.cells]
    return _is_numbering(first, others, rows[0].line, "row")


def _has_index_column(rows: list[Row], header: Row | None, has_axes: bool) -> bool:
    column = [row.cells[0] for row in rows]
    name = header.cells[0].lower() if header else None
    is_unique = len(set(column)) == len(column)
    if all(map(_is_label, column)):
        return is_unique and (len(rows) > 1 or header is not None)
    if name is not None and is_unique and all(map(_WHOLE.fullmatch, column)):
        if _ROW_NAME.fullmatch(name) or (has_axes and _OTHER_INDEX.fullmatch(name)):
            return True
        if _OTHER_INDEX.fullmatch(name):
            return False
    others = [cell for row in rows for cell in row.cells[1:]]
    if len(rows) == 1 and not any("(" in cell for cell in others):
        return False
    return _is_numbering(column, others, rows[0].line, "first column")


def _check_no_other_index(rows: list[Row], header: Row) -> None:
    """A column named as an index is one, unless its numbers are complex."""
    for position, name in enumerate(header.cells):
        if not (_ROW_NAME.fullmatch(name.lower()) or _OTHER_INDEX.fullmatch(name.lower())):
            continue
        if not _is_complex([Row(row.line, row.cells[position : position + 1]) for row in rows]):
            fix = "Save a row for each receive antenna and a column for each transmit antenna"
            raise refusal(header.line, name, f"heads a column of labels, not of entries. {fix}")

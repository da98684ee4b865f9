"""Delimited text: a matrix, or one in each block between empty lines."""

import itertools
import re

import numpy as np

from mimoloop import limits
from mimoloop.channels.files import cells, labels, literals
from mimoloop.channels.files.cells import Row, refusal
from mimoloop.channels.files.layout import Array, Content, counted, shape_text
from mimoloop.channels.files.variables import Contents, Variable
from mimoloop.common.sizes import check_count
from mimoloop.errors import InputError

# A spreadsheet's #N/A, #DIV/0! and ##### are cells, not comments.
_COMMENT = re.compile(r'\s*+"?(?:%|//|#(?!N/A|NV\b|[A-Z/0]++[!?]|#*+[,;\t]))')
_FILLED = re.compile(r"[^\s,;|\"]")
_SCALE = re.compile(r"\s*+(?:Common scale factor is\s++)?(1\.?0*+e[+-]\d{1,3})\s*+\*\s*+")
_COLUMNS = re.compile(r"\s*+Columns? \d++(?: (?:through|and|to) \d++)?:?\s*+")
_MOST_TITLES = 100


def read_table(text: str, axes: str | None) -> Contents:
    all_lines = literals.plain(text).split("\n")
    if axes is None:  # refuse before each line is looked at
        rows = len(all_lines) - all_lines.count("")
        if rows > 10 * limits.RX_ANTENNAS:
            check_count("file", rows, limits.RX_ANTENNAS, "rows, taken as receive antennas")
    filled = {number: line for number, line in enumerate(all_lines, 1) if _FILLED.search(line)}
    lines = {number: line for number, line in filled.items() if not _COMMENT.match(line)}
    scale = _take_scale(lines)
    lines = _unwrapped(lines)
    if not lines:
        raise InputError("file", "holds no channel, only comments and empty cells")

    delimiter = cells.find_delimiter(list(lines.values()))
    rows_of_cells = _rows(lines, delimiter, axes)
    above = [number for number in filled if number < rows_of_cells[0].line]
    comment = None
    if above:
        comment = Row(above[-1], cells.split(filled[above[-1]].lstrip("#%/ "), delimiter))
    table = labels.without_labels(rows_of_cells, comment, axes is not None)
    notes = [f"separated by {cells.DELIMITER_NAMES[delimiter]}", *table.notes]
    if cells.has_decimal_commas(table.rows, delimiter):
        notes.append("decimal commas")
    if scale != 1:
        notes.append(f"times the scale factor {scale:g}")

    blocks = _blocks(table.rows)
    named_parts = None if "c" in (axes or "") else labels.part_order(table)
    parts = named_parts or _given_part_order(axes)
    is_split = _splits_blocks(axes)
    if not is_split and len(blocks) > 1:
        notes.append(
            f"skipped the gap after line {blocks[0][-1].line}"
            + f" and {len(blocks) - 2} more" * (len(blocks) > 2)
            + " (axes knm reads each block as a user)"
        )
    matrices = [
        _matrix(rows, delimiter, scale, may_split=not is_split and len(blocks) > 1)
        for rows in (blocks if is_split else [table.rows])
    ]
    if parts:
        matrices = [_with_parts_axis(matrix, parts) for matrix in matrices]
    if named_parts:
        matrices = [_joined(matrix, named_parts) for matrix in matrices]
        notes.append("real and imaginary columns joined, as the header names them")
    elif not axes and matrices[0].dtype.kind == "f" and matrices[0].shape[1] % 2 == 0:
        notes.append("all real (axes nmc reads pairs of columns as real and imaginary parts)")
    content = _stacked(matrices, blocks, axes) if axes and is_split else matrices[0]
    return Contents([Variable("table", "numbers", lambda: content)], notes=notes)


def _take_scale(lines: dict[int, str]) -> float:
    """MATLAB's `disp` writes a common factor above the numbers."""
    for number, line in itertools.islice(lines.items(), _MOST_TITLES):
        if match := _SCALE.fullmatch(line):
            del lines[number]
            return float(match[1])
    return 1.0


def _unwrapped(lines: dict[int, str]) -> dict[int, str]:
    """`disp` cuts a wide matrix into parts, each under "Columns 1 through 4"."""
    sections: list[dict[int, str]] = [{}]
    for number, line in lines.items():
        if _COLUMNS.fullmatch(line):
            sections.append({})
        else:
            sections[-1][number] = line
    titles, *parts = sections
    if not parts:
        return lines
    if any(len(part) != len(parts[0]) for part in parts):
        cause = 'has "Columns" parts of different heights. Save it with writematrix or save'
        raise InputError("file", cause)
    joined = map(" ".join, zip(*(part.values() for part in parts), strict=True))
    return titles | dict(zip(parts[0], joined, strict=True))


def _rows(lines: dict[int, str], delimiter: str, axes: str | None) -> list[Row]:
    last = cells.split(next(reversed(lines.values())), delimiter)
    if axes is None and len(last) > 10 * limits.TX_ANTENNAS:
        check_count("file", len(last), limits.PHASE_ELEMENTS, "columns, taken as transmit antennas")
    rows = [Row(number, cells.split(line, delimiter)) for number, line in lines.items()]
    if not (rows := [row for row in rows if row.cells]):
        raise InputError("file", "holds no channel, only empty cells")
    return rows


def _blocks(rows: list[Row]) -> list[list[Row]]:
    runs = itertools.groupby(enumerate(rows), lambda indexed: indexed[1].line - indexed[0])
    return [[row for _, row in run] for _, run in runs]


def _given_part_order(axes: str | None) -> str | None:
    if axes is None or len(axes) < 3 or "c" not in axes[-2:]:
        return None
    return "mc" if axes.endswith("c") else "cm"


def _splits_blocks(axes: str | None) -> bool:
    if axes is None:
        return False
    count = len(axes) - bool(_given_part_order(axes))
    if count != 2 and not (count == 3 and axes[0] in "ktfc"):
        raise InputError(
            "axes",
            "for text names the rows and the columns, as nm does. A k, t or f before them names "
            "the blocks between empty lines, as in knm",
        )
    return count == 3


def _matrix(rows: list[Row], delimiter: str, scale: float, may_split: bool) -> Array:
    values = []
    for row in rows:
        values.append(np.array(cells.numbers(row, delimiter)))
        if len(row.cells) != len(rows[0].cells):
            found, first = counted(len(row.cells), "number"), len(rows[0].cells)
            cause = f"has {found}, but line {rows[0].line} has {first}. Make the rows equal"
            hint = ", or give axes knm if each block is a user" * may_split
            raise refusal(row.line, delimiter.join(row.cells), cause + hint)
    with np.errstate(over="ignore", invalid="ignore"):  # refused later, with the place
        matrix: Array = np.array(values) * scale
    return matrix if matrix.imag.any() else matrix.real


def _with_parts_axis(matrix: Array, order: str) -> Array:
    if matrix.shape[1] % 2 or matrix.dtype.kind == "c":
        cause = "should have an even number of columns, all real, to be read as parts of numbers"
        raise InputError("file", cause)
    return matrix.reshape(len(matrix), *((-1, 2) if order == "mc" else (2, -1)))


def _joined(parts: Array, order: str) -> Array:
    pairs = parts if order == "mc" else parts.swapaxes(1, 2)
    return np.ascontiguousarray(pairs).view(complex)[..., 0]


def _stacked(matrices: list[Array], blocks: list[list[Row]], axes: str) -> Content:
    if axes[0] == "k":
        return matrices
    for matrix, block in zip(matrices, blocks, strict=True):
        if matrix.shape != matrices[0].shape:
            found, first = shape_text(matrix.shape), shape_text(matrices[0].shape)
            cause = f"the block at line {block[0].line} is {found}, but the first is {first}"
            raise InputError("file", cause)
    return np.array(matrices)

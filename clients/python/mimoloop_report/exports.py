"""A result as a file."""

import csv
import io
import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias, cast, get_args

import numpy as np

from mimoloop_report.errors import OptionError, needing
from mimoloop_report.scale import Json

Format: TypeAlias = Literal["json", "csv", "npz", "mat"]

_COLUMNS = ("quantity", "user", "iteration", "row", "column", "value", "imaginary", "text")
_PER_USER = ("antennas", "layers", "user_rates", "own_rates", "choices_")
_MATRICES = ("covariances", "precoders")
_SUBBANDS = "subband_covariances"
_WITHOUT_ROWS = ["algorithm", "sum_rate"]  # so that an empty table can still be read
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r\n]")


def export(result: Json, format: Format) -> bytes:
    """Outside JSON, nested fields are joined as in `trace_sum_rate`, and null ones left out."""
    if format == "json":
        return json.dumps(result, separators=(",", ":")).encode()
    request = result.get("request") and json.dumps(result["request"])
    fields = dict(_flatten("", _with_arrays(result | {"request": request})))
    shapes = [matrix.shape for matrix in fields.get("precoders") or fields["covariances"]]
    fields["antennas"] = [antennas for antennas, _ in shapes]
    if "precoders" in fields:
        fields["layers"] = [layers for _, layers in shapes]
    if not fields["covariances"]:
        del fields["covariances"]
    return {"csv": _csv, "npz": _npz, "mat": _mat}[format](fields)


def export_table(rows: Sequence[Json], format: Literal["csv", "npz", "mat"]) -> bytes:
    """.npz and .mat hold the rows as columns."""
    names = list(dict.fromkeys(name for row in rows for name in row)) or _WITHOUT_ROWS
    columns = {name: [_table_cell(row.get(name)) for row in rows] for name in names}
    if format == "csv":
        writer = csv.writer(file := io.StringIO())
        writer.writerows(
            [spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row]
            for row in (names, *zip(*columns.values(), strict=True))
        )
        return file.getvalue().encode()
    for name, cells in columns.items():
        if any(isinstance(cell, str) for cell in cells):
            columns[name] = ["" if cell is None else str(cell) for cell in cells]
    return {"npz": _npz, "mat": _mat}[format](dict(_flatten("", columns)))


def _table_cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, dict | list) else value


def format_of(path: Path, field: str) -> Format:
    """The format that the path's suffix names."""
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in get_args(Format):
        raise OptionError(field, f"should end in .{', .'.join(get_args(Format))}")
    return cast(Format, suffix)


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def _with_arrays(value: Any) -> Any:
    if isinstance(value, dict) and value.keys() == {"re", "im"}:
        matrix = np.array(value["re"], np.complex128)
        matrix.imag = value["im"]
        return matrix
    if isinstance(value, dict):
        return {name: _with_arrays(member) for name, member in value.items()}
    is_nested = isinstance(value, list) and value and isinstance(value[0], dict | list)
    return list(map(_with_arrays, value)) if is_nested else value


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, member in value.items():
            key = re.sub(r"\W", "_", key, flags=re.ASCII)
            yield from _flatten(f"{name}_{key}" if name else key, member)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for key in dict.fromkeys(key for entry in value for key in entry):
            yield f"{name}_{key}", [entry.get(key) for entry in value]
    elif value is not None:
        yield name, value


def _padded(matrices: Sequence[Any]) -> Any:
    """In the top left corners of one array."""
    shape = np.max([matrix.shape for matrix in matrices], axis=0)
    return np.array([np.pad(own, [(0, n) for n in shape - own.shape]) for own in matrices])


def _has_rows(value: Any) -> bool:
    """Whether it is a list for each user, such as its phases. Users may differ in length."""
    return isinstance(value, list) and any(isinstance(row, list) for row in value)


def _array(name: str, value: Any) -> Any:
    if name == _SUBBANDS:
        return _padded(list(map(np.array, value)))
    if name.endswith(_MATRICES):
        return _padded(value)
    if _has_rows(value):
        width = max(len(row or ()) for row in value)
        return np.array(
            [[*(row or ()), *[None] * (width - len(row or ()))] for row in value], float
        )
    if isinstance(value, list) and None in value:
        return np.array(value, float)
    return np.array(value, str if name == "warnings" else None)


def _npz(fields: dict[str, Any]) -> bytes:
    arrays = {name: _array(name, value) for name, value in fields.items()}
    np.savez_compressed(file := io.BytesIO(), allow_pickle=False, **arrays)
    return file.getvalue()


def _mat(fields: dict[str, Any]) -> bytes:
    with needing("scipy", "a .mat file"):
        import scipy.io  # slow to import

    variables = {name: _matlab_value(name, value) for name, value in fields.items()}
    scipy.io.savemat(file := io.BytesIO(), variables, do_compression=True, oned_as="column")
    return file.getvalue()


def _matlab_value(name: str, value: Any) -> Any:
    array = _array(name, value)
    if name == _SUBBANDS:  # user k's subband b is subband_covariances{k}(:, :, b)
        value = [np.stack(own, axis=-1) for own in value]
    if isinstance(value, list) and array.dtype.kind in "Uc":
        cell = np.empty(len(value), object)
        for index, entry in enumerate(value):
            cell[index] = entry
        return cell
    # MATLAB rounds whatever is computed from an integer.
    return array.astype(float) if array.dtype.kind == "i" else array


def _csv(fields: dict[str, Any]) -> bytes:
    writer = csv.DictWriter(file := io.StringIO(), _COLUMNS)
    writer.writeheader()
    for name in sorted(fields, key=lambda name: isinstance(fields[name], list)):  # scalars first
        writer.writerows({"quantity": name} | row for row in _rows(name, fields))
    return file.getvalue().encode()


def _rows(name: str, fields: dict[str, Any]) -> Iterator[dict[str, Any]]:
    value = fields[name]
    trace, is_trace, member = name.partition("trace_")
    if not isinstance(value, list):
        yield _cell(value)
    elif name == _SUBBANDS:
        for subband, matrices in enumerate(zip(*value, strict=True)):
            own = f"{name}_{subband}"
            yield from (
                {"quantity": own} | row
                for row in _rows("covariances", {"covariances": list(matrices)})
            )
    elif name.endswith(_MATRICES):
        for user, matrix in enumerate(value):
            for (row, column), entry in np.ndenumerate(matrix):
                parts = {"value": float(entry.real), "imaginary": float(entry.imag)}
                yield {"user": user, "row": row, "column": column} | parts
    elif _has_rows(value):
        for user, entries in enumerate(value):
            yield from (
                {"user": user, "row": row} | _cell(x) for row, x in enumerate(entries or ())
            )
    elif not is_trace or member == "check_frames":
        key = "user" if name.startswith(_PER_USER) else "row"
        yield from ({key: index} | _cell(entry) for index, entry in enumerate(value))
    elif member != "iteration":
        for iteration, entry in zip(fields[f"{trace}trace_iteration"], value, strict=True):
            yield {"iteration": iteration} | _cell(entry)


def _cell(value: Any) -> dict[str, Any]:
    if isinstance(value, str):
        return {"text": spreadsheet_text(value)}
    return {"value": int(value) if isinstance(value, bool) else value}

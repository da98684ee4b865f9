"""The text format that Octave's `save` writes by default."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mimoloop.channels.files.layout import Array, Shape
from mimoloop.channels.files.variables import Contents, Variable, cell, check_unpacked, numeric
from mimoloop.errors import InputError

_START = re.compile(r"(?:# Created by .*+\n)?# name: .*+\n# type: ")
_NUMERIC = re.compile(r"(?:global )?(?:float |u?int\d+ )?(complex )?(diagonal )?(matrix|scalar)")
_FIELD = re.compile(r"^# (\w+): (.*+)\n?", re.MULTILINE)


@dataclass(frozen=True)
class _Section:
    name: str
    fields: dict[str, str]
    shape: Shape
    values: str


def is_octave(text: str) -> bool:
    return bool(_START.match(text))


def read_octave(text: str) -> Contents:
    sections = map(_section, re.split(r"^# name: ", text, flags=re.MULTILINE)[1:])
    variables = [item for top in sections for item in _variables(top.name, top, sections)]
    return Contents(variables, matlab=True)


def _section(text: str) -> _Section:
    name, _, rest = text.partition("\n")
    fields, values = dict(_FIELD.findall(rest)), _FIELD.sub("", rest)
    if "ndims" in fields:
        first_line, _, values = values.partition("\n")
        lengths = first_line.split()
    else:
        lengths = [fields.get("rows", "1"), fields.get("columns", "1")]
    return _Section(name, fields, tuple(map(int, lengths)), values)


def _variables(name: str, section: _Section, following: Iterator[_Section]) -> list[Variable]:
    """The members of a cell or a struct are the sections that follow it."""
    kind = section.fields["type"]
    if match := _NUMERIC.fullmatch(kind):
        numbers = "complex" if match[1] else "real"
        return [numeric(name, section.shape, numbers, lambda: _array(name, section))]
    members = []
    if kind in ("scalar struct", "struct"):
        for _ in range(int(section.fields["length"])):
            field = next(following)
            members += _variables(f"{name}.{field.name}", field, following)
        return members
    if kind != "cell":
        return [Variable(name, "text" if "string" in kind else "not a full array of numbers")]
    for _ in range(math.prod(section.shape)):
        entry = next(following)
        inner = _variables(name, entry, following)
        members += inner if _NUMERIC.fullmatch(entry.fields["type"]) else []
    loaders = [member.load for member in members if member.load]
    shapes = [item.shape for item in members if item.load and isinstance(item.shape, tuple)]
    return [cell(name, section.shape, shapes, lambda: [np.asarray(load()) for load in loaders])]


def _array(name: str, section: _Section) -> Array:
    kind, shape = section.fields["type"], section.shape
    check_unpacked(name, 16 * math.prod(shape))
    values = np.array(re.sub(r"[(),]", " ", section.values).replace("NA", "NaN").split(), float)
    expected = min(shape) if "diagonal" in kind else math.prod(shape)
    if len(values) != expected * (1 + ("complex" in kind)):
        raise InputError(name, f"is damaged or cut short: it should have {expected:,} entries")
    entries = values.view(complex) if "complex" in kind else values
    if "diagonal" in kind:
        matrix = np.zeros(shape, entries.dtype)
        np.fill_diagonal(matrix, entries)
        return matrix
    return entries.reshape(shape, order="F" if "ndims" in section.fields else "C")

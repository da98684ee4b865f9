"""JSON: a network as the API takes it, an array, or an object of named arrays."""

import cmath
import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from mimoloop.channels.files import literals
from mimoloop.channels.files.layout import Array, Content, Selection, Shape, shape_text
from mimoloop.channels.files.variables import Contents, Variable, numeric
from mimoloop.errors import InputError

_DEEPEST = 32
_START = re.compile(r'(?:\s*+(?://|#).*+)*+\s*+(?:\{|\[\s*+(?:[\[\]{"\d-]|NaN|Infinity|null))')
_COMMENT = re.compile(r"^[ \t]*+(?://|#).*", re.MULTILINE)  # no JSON string spans lines
_PRINTED = re.compile(r"[\d.][ij]|[\d.\]](?:;|\s++[-\d\[])")  # 2i, or no comma between entries
_PART_NAMES = (("re", "im"), ("real", "imag"))


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def read_json(text: str, selection: Selection) -> Contents | dict[str, Any]:
    document = parse_json(text)
    if not isinstance(document, dict) or _part_keys(document):
        content = _content(document, "array")  # alone, so its faults are the file's
        return Contents([Variable("array", _describe(content), lambda: content)])
    if selection.variable is None and "H" not in document:
        for candidate in (document, document.get("network")):  # the latter is a request's body
            if isinstance(candidate, dict) and _is_network(candidate):
                return candidate
    return Contents(list(_variables(document, "")))


def parse_json(text: str) -> Any:
    """An object or a list. Comment lines are skipped, and a repeated key is refused."""
    text = _COMMENT.sub("", text)
    too_deep = InputError("file", f"is JSON nested more than {_DEEPEST} levels deep")
    try:
        document = json.loads(text, object_pairs_hook=_object, parse_int=_whole)
    except RecursionError:
        raise too_deep from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        near = literals.shown(text[error.pos : error.pos + 20].partition("\n")[0])
        cause = f"is not valid JSON at {place}, {near}: {error.msg}"
        if '"' not in text and _PRINTED.search(text):
            cause += (
                ". If it is a matrix as mat2str or Python prints it, save it with writematrix or "
                "np.save instead, or write a row on each line, without brackets"
            )
        raise InputError("file", cause) from None
    level = [document]
    for _ in range(_DEEPEST):
        inner = (value.values() if isinstance(value, dict) else value for value in level)
        level = [value for values in inner for value in values if type(value) in (dict, list)]
    if level:
        raise too_deep
    return document


def _whole(digits: str) -> int | float:
    return int(digits) if len(digits) < 20 else float(digits)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise InputError("file", f"has the key {literals.shown(key)} twice in one object")
    return members


def _is_network(document: dict[str, Any]) -> bool:
    users = document.get("users")
    first = users[0] if isinstance(users, list) and users else users
    is_explicit = isinstance(first, dict) and not _part_keys(first)
    return is_explicit or (isinstance(document.get("model"), str) and users is not None)


def _part_keys(value: dict[str, Any]) -> list[str]:
    """The keys of the real part and of any imaginary one, if the object holds nothing else."""
    keys = {key.strip().lower(): key for key in value}
    for names in _PART_NAMES:
        if names[0] in keys and len(found := [keys[n] for n in names if n in keys]) == len(value):
            return found
    return []


def _variables(members: dict[str, Any], prefix: str) -> Iterator[Variable]:
    for key, value in members.items():
        if isinstance(value, dict) and not _part_keys(value):
            yield from _variables(value, f"{prefix}{key}.")
        else:
            yield _variable(prefix + key, value)


def _variable(name: str, value: Any) -> Variable:
    """Judged by its first entries, so that a channel with a fault is not passed over."""
    shape: Shape = ()
    first = value
    while first and (isinstance(first, list) or (isinstance(first, dict) and _part_keys(first))):
        shape += (len(first),) * isinstance(first, list)
        first = first[0] if isinstance(first, list) else first[_part_keys(first)[0]]
    is_text = isinstance(first, str) and literals.number(literals.plain(first).strip()) is None
    if isinstance(first, dict | list) or (len(shape) < 2 and (is_text or first is None)):
        return Variable(name, "text" if is_text else "not an array of numbers")
    label = Variable(name, "").label
    variable = numeric(name, shape, "numbers", lambda: _content(value, label))
    # Its shape is not passed on, as later users may have other antennas than the first.
    return Variable(name, variable.description, variable.load, is_minor=variable.is_minor)


def _describe(content: Content) -> str:
    if isinstance(content, list):
        return f"a list of {len(content)} arrays"
    return f"{shape_text(content.shape)} numbers"


def _content(value: Any, place: str) -> Content:
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        entries = [_array(entry, f"{place}[{k}]") for k, entry in enumerate(value)]
        differ = any(entry.shape != entries[0].shape for entry in entries)
        return entries if differ and entries[0].ndim >= 2 else _stacked(entries, place)
    return _array(value, place)


def _array(value: Any, place: str) -> Array:
    if isinstance(value, dict):
        return _from_parts(value, place)
    if not isinstance(value, list):
        return np.array(_number(value, place))
    if {*map(type, value)} <= {int, float} and np.isfinite(row := np.array(value, float)).all():
        return row
    return _stacked([_array(entry, f"{place}[{i}]") for i, entry in enumerate(value)], place)


def _stacked(entries: list[Array], place: str) -> Array:
    for index, entry in enumerate(entries):
        if entry.shape != entries[0].shape:
            found, first = shape_text(entry.shape), shape_text(entries[0].shape)
            raise InputError(f"{place}[{index}]", f"has size {found}, but entry 0 has {first}")
    return np.array(entries)


def _from_parts(value: dict[str, Any], place: str) -> Array:
    if not (keys := _part_keys(value)):
        raise InputError(place, 'should be a number, a list, or an object of only "re" and "im"')
    given = [keys[0], *(key for key in keys[1:] if value[key] is not None)]
    real, *others = parts = [_array(value[key], f"{place}.{key}") for key in given]
    for key, part in zip(given, parts, strict=True):
        if part.dtype.kind == "c":
            raise InputError(f"{place}.{key}", "should hold real numbers")
        if part.shape != real.shape:
            cause = f"has size {shape_text(part.shape)}, but {keys[0]} has {shape_text(real.shape)}"
            raise InputError(f"{place}.{key}", cause)
    return np.asarray(real + 1j * others[0]) if others else real


def _number(value: Any, place: str) -> complex:
    found = literals.number(literals.plain(value).strip()) if isinstance(value, str) else value
    if type(found) not in (int, float, complex) or found is None:
        written = literals.shown(value) if isinstance(value, str) else json.dumps(value)
        raise InputError(place, f'is {written}, not a finite number such as 1.5 or "1.5-2j"')
    if not cmath.isfinite(found):
        raise InputError(place, "is NaN" if cmath.isnan(found) else "is infinite")
    return complex(found) if found.imag else float(found.real)

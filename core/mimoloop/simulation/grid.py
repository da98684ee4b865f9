"""What a sweep asks for: a comparison, at each combination of some fields' values."""

import copy
import itertools
import json
import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from mimoloop import limits
from mimoloop.common.conversion import as_array, is_array
from mimoloop.common.description import describe
from mimoloop.common.spec import WHOLE, matrix_to_json, parse
from mimoloop.errors import InputError
from mimoloop.simulation.comparison import Contest
from mimoloop.simulation.plan import Trial

Point = dict[str, Any]  # a value for each varied field
_TAGS = {"receiver": "kind", "precoding": "kind", "objective": "kind", "fading": "model"}
_NOT_VARIED = {
    "seed": "use repeats",
    "repeats": "give one number",
    "algorithm": "list them in algorithms, or name a parameter, as in algorithm.gamma",
    "algorithms": "list them in algorithms, or name a parameter, as in algorithm.gamma",
    "algorithm.name": "list them in algorithms",
    "network": "name one of its fields, as in network.snr_db",
}
_MOST_FIELDS, _DEEPEST = 10, 8
_TABLE_BYTES = 10**8


class Place(NamedTuple):
    """Of a run. They are made in this order, so that every curve has a point early on."""

    draw: int
    point: int
    algorithm: int
    repeat: int


def _plain(value: Any, depth: int = 0) -> Any:
    """As JSON has it. At depth 0 it is a field's list of values; an array inside is a matrix."""
    if depth > _DEEPEST:
        raise ValueError("is nested too deeply")
    if is_array(value):
        array = as_array(value)
        if array.ndim == 2 and depth:
            return matrix_to_json(array)
        value = list(array) if array.ndim > 2 else array.tolist()
    if isinstance(value, range):
        value = list(value[: limits.SWEEP_POINTS + 1])
    if isinstance(value, list | tuple):
        return [_plain(entry, depth + 1) for entry in value]
    if isinstance(value, Mapping):
        return {name: _plain(entry, depth + 1) for name, entry in value.items()}
    if not isinstance(value, str | int | float | None):
        raise ValueError(f"cannot hold a {type(value).__name__}")
    return value


def _as_values(value: Any) -> Any:
    # MATLAB writes a list of one as its entry.
    return values if isinstance(values := _plain(value), list) else [values]


Values = Annotated[
    list[Any], Field(min_length=1, max_length=limits.SWEEP_POINTS), BeforeValidator(_as_values)
]


class Grid(Contest):
    vary: dict[Annotated[str, Field(max_length=100)], Values] = Field(
        {},
        max_length=_MOST_FIELDS,
        description="The values of each field, named as in `network.snr_db`, `rate_noise`, "
        "`precoding.bits` or `algorithm.gamma`. Every combination is run.",
    )
    draws: Annotated[int, Field(ge=1, le=limits.SWEEP_RUNS), WHOLE] = Field(
        1, description="Of the channels: a model's with the next seeds, or a file's snapshots."
    )

    @model_validator(mode="before")
    @classmethod
    def _fill_in_required(cls, fields: Any) -> Any:
        return with_first_values(fields)

    @model_validator(mode="after")
    def _check_grid(self) -> Self:
        for name, values in self.vary.items():
            self._check_name(name)
            if len(set(map(_key, values))) < len(values):
                raise InputError(f"vary.{name}", "has a value twice")
        if (points := self.point_count) > limits.SWEEP_POINTS:
            cause = f"has {points:,} combinations of values; the limit is {limits.SWEEP_POINTS:,}"
            raise InputError("vary", cause)
        if self.runs > limits.SWEEP_RUNS:
            cause = f"x values x algorithms x repeats is {self.runs:,} runs; the limit is"
            raise InputError("draws", f"{cause} {limits.SWEEP_RUNS:,}")
        width = sum(max(map(len, map(_key, shown))) for shown in self.shown_values().values())
        if width * self.runs > _TABLE_BYTES:
            raise InputError("vary", "has values too long to repeat in a row for each run")
        return self

    def _check_name(self, name: str) -> None:
        first, _, rest = name.partition(".")
        if advice := _NOT_VARIED.get(name):
            raise InputError(f"vary.{name}", f"cannot be varied: {advice}")
        if first == "algorithm":
            known = {own for item in self.algorithms for own in type(item).model_fields} - {"name"}
            if rest.partition(".")[0] not in known:
                cause = (
                    f"is no parameter of these algorithms, which have {', '.join(sorted(known))}"
                )
                raise InputError(
                    f"vary.{name}", cause if known else "is not offered: they have none"
                )
        elif first != "network" and first not in Trial.model_fields:
            raise InputError(
                f"vary.{name}",
                f"is not a field of a job. One of the network is named as in network.{first[:40]}, "
                f"and one of an algorithm as in algorithm.{first[:40]}",
            )

    @property
    def point_count(self) -> int:
        return math.prod(map(len, self.vary.values()))

    @property
    def runs(self) -> int:
        return self.point_count * self.draws * len(self.algorithms) * self.repeats

    def place(self, run: int) -> Place:
        rest, repeat = divmod(run, self.repeats)
        rest, algorithm = divmod(rest, len(self.algorithms))
        return Place(*divmod(rest, self.point_count), algorithm, repeat)

    def seed_at(self, place: Place) -> int:
        return (self.seed + place.draw * self.repeats + place.repeat) % (limits.SEED + 1)

    def points(self) -> list[Point]:
        """Every combination; the last field changes fastest."""
        return _combinations(self.vary)

    def shown_points(self) -> list[Point]:
        """The same, as a table has them."""
        return _combinations(self.shown_values())

    def shown_values(self) -> dict[str, list[Any]]:
        """Matrices are reduced to their shapes, and values that then read alike are numbered."""
        shown = {name: [describe(own) for own in values] for name, values in self.vary.items()}
        for name, values in shown.items():
            if len(set(map(_key, values))) < len(values):
                shown[name] = [{"index": i, "value": own} for i, own in enumerate(values)]
        return shown

    def contest_at(self, point: Point) -> Contest:
        fields = self.part(Contest).model_dump()
        for (first, *rest), value in _by_depth(point):
            if first == "algorithm":
                for given, own in zip(self.algorithms, fields["algorithms"], strict=True):
                    if rest[0] in type(given).model_fields:
                        _assign(own, rest, value)
            elif first in _TAGS and rest and fields.get(first) is None:
                cause = f"is needed too, to say of which {_TAGS[first]} {rest[0][:40]} is a field"
                raise InputError(first, cause)
            elif first != "network":
                is_named = first in _TAGS and not rest and isinstance(value, str)
                _assign(fields, [first, *rest], {_TAGS[first]: value} if is_named else value)
        return parse(Contest, fields)


def network_at(network: dict[str, Any], point: Point) -> dict[str, Any]:
    """A model's fields, with those that the point changes."""
    fields = {"network": copy.deepcopy(network)}
    for path, value in _by_depth(point):
        if path[0] == "network":
            _assign(fields, path, value)
    return fields["network"]


def with_first_values(request: Any) -> Any:
    """A request's fields. One that is varied need not be given too, even if it is required."""
    if not isinstance(request, dict) or not isinstance(vary := request.get("vary"), dict):
        return request

    def first(name: str, prefix: str = "") -> dict[str, Any]:
        try:
            return {name: _as_values(vary[prefix + name])[0]}
        except (LookupError, ValueError):
            return {}

    request = first("iterations") | request
    if isinstance(network := request.get("network"), dict) and "model" in network:
        for name in ("users", "rx_antennas", "tx_antennas"):
            request["network"] = first(name, "network.") | request["network"]
    return request


def _key(value: Any) -> str:
    return json.dumps(float(value) if type(value) is int and abs(value) < 2**53 else value)


def _combinations(values: dict[str, list[Any]]) -> list[Point]:
    return [dict(zip(values, own, strict=True)) for own in itertools.product(*values.values())]


def _by_depth(point: Point) -> Iterator[tuple[list[str], Any]]:
    """So that `precoding` is set before `precoding.bits`."""
    for name in sorted(point, key=lambda name: name.count(".")):
        yield name.split("."), copy.deepcopy(point[name])


def _assign(fields: dict[str, Any], path: list[str], value: Any) -> None:
    name, *rest = path
    if not rest:
        fields[name] = value
        return
    if fields.get(name) is None:
        fields[name] = {}
    for part in fields[name] if isinstance(fields[name], list) else [fields[name]]:
        if not isinstance(part, dict):
            raise InputError(name, f"has no field {rest[0][:40]}")
        _assign(part, rest, value)

"""What every request is built from: a strict base model, numbers, and matrices."""

import functools
import numbers
import operator
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeAlias, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    Tag,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from mimoloop import limits
from mimoloop.common.arrays import Complex
from mimoloop.common.conversion import as_array, is_array
from mimoloop.errors import InputError

Parsed = TypeVar("Parsed")
Member = TypeVar("Member", bound=BaseModel)


class Spec(BaseModel):
    """Unknown fields, NaN, and text or booleans in place of numbers are errors."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    def part(self, base: type[Member]) -> Member:
        """The same values, without the fields that this class adds to `base`."""
        given = self.model_fields_set & base.model_fields.keys()
        return base(**{name: getattr(self, name) for name in given})


def added(default: Any = None, **options: Any) -> Any:
    """A field that an earlier release lacks. It is left out of JSON while it has its default.

    So a request that does not use it keeps its idempotency hash, its stored form and its answer.
    """
    return Field(default, exclude_if=lambda value: _is(value, default), **options)


def _is(value: Any, default: Any) -> bool:
    return value is None if default is None else bool(value == default)


def _as_int(value: Any) -> Any:
    # MATLAB writes 100000 as 1e5.
    is_number = isinstance(value, numbers.Real) and not isinstance(value, int)
    return int(value) if is_number and float(value).is_integer() else value


def _as_list(value: Any) -> Any:
    # MATLAB writes a list of one as its entry.
    if isinstance(value, np.ndarray | tuple):
        return list(value)
    return [value] if isinstance(value, numbers.Real | dict) else value


WHOLE = BeforeValidator(_as_int)
LISTED = BeforeValidator(_as_list)

Positive = Annotated[float, Field(gt=0)]
Probability = Annotated[float, Field(ge=1e-9, le=1)]
Decibels = Annotated[float, Field(ge=-300, le=300)]
Seed = Annotated[int, Field(ge=0, le=limits.SEED), WHOLE]
TxAntennas = Annotated[int, Field(ge=1, le=limits.PHASE_ELEMENTS), WHOLE]

_Row = Annotated[list[float], Field(min_length=1, max_length=limits.RX_ANTENNAS, fail_fast=True)]
_Rows = Annotated[list[_Row], Field(min_length=1, max_length=limits.RX_ANTENNAS, fail_fast=True)]


class ComplexMatrix(Spec):
    """A matrix by rows. `im` may be left out."""

    re: _Rows
    im: _Rows | None = None

    @model_validator(mode="before")
    @classmethod
    def _accept_other_forms(cls, value: Any) -> Any:
        if isinstance(value, ComplexMatrix):
            return value
        if is_array(value):
            return matrix_to_json(as_array(value))
        if not isinstance(value, dict):
            raise ValueError('a matrix is {"re": [[...]], "im": [[...]]}, by rows')
        return {name: _as_rows(name, part) for name, part in value.items()}

    @model_validator(mode="after")
    def _check_rectangular(self) -> Self:
        if self.im is not None and len(self.im) != len(self.re):
            raise InputError("im", f"has {len(self.im)} rows, but re has {len(self.re)}")
        width = len(self.re[0])
        for name, part in (("re", self.re), ("im", self.im or [])):
            for index, row in enumerate(part):
                if len(row) != width:
                    cause = f"has {len(row)} entries, but re[0] has {width}"
                    raise InputError(f"{name}[{index}]", cause)
        return self

    def to_array(self) -> Complex:
        matrix = np.array(self.re, np.complex128)
        if self.im is not None:
            matrix.imag = self.im
        return matrix


def _as_rows(name: str, part: Any) -> Any:
    if isinstance(part, numbers.Real):  # MATLAB's 1 x 1 matrix
        return [[part]]
    if isinstance(part, list) and part and isinstance(part[0], numbers.Real):
        raise InputError(
            name,
            "a flat list could be a row or a column: write [[a, b]] for a row, and [[a], [b]] "
            "for a column",
        )
    return part


def matrix_to_json(matrix: Complex) -> dict[str, list[list[float]]]:
    return {"re": matrix.real.tolist(), "im": matrix.imag.tolist()}


Matrix = Annotated[
    Complex,
    GetPydanticSchema(lambda _, handler: handler(ComplexMatrix)),
    AfterValidator(ComplexMatrix.to_array),
    PlainSerializer(matrix_to_json, return_type=Any),
]


def tag(name: str) -> str:
    """Mark the name of a union's member, so that messages can leave it out of a field's path."""
    return f"<{name}>"


_LONG_NUMBER = re.compile(r"0\.0{5,}\d+|\d+0{10,}$")  # pydantic writes bounds out in full


def describe_errors(errors: Iterable[Mapping[str, Any]]) -> InputError:
    """Turn pydantic's errors into one that names each field and cause, and echoes no input."""
    first, *others = [_describe(error) for error in errors]
    return InputError(first.field, first.cause, *others)


def _describe(error: Mapping[str, Any]) -> InputError:
    path, cause = list(error["loc"]), error["msg"]
    raised = error.get("ctx", {}).get("error")
    if isinstance(raised, InputError):
        path, cause = [*path, raised.field], raised.cause
    elif isinstance(raised, ValueError):
        cause = str(raised)
    elif error["type"] == "extra_forbidden":
        cause = "unknown field"
    elif error["type"] == "missing":
        cause = "is required"
    elif error["type"] in ("model_type", "model_attributes_type"):
        cause = "should be an object"
    else:
        cause = cause.removeprefix("Input ").replace(" after validation", "")
        cause = _LONG_NUMBER.sub(lambda number: f"{float(number[0]):g}", cause)
    parts = [
        f"[{part}]" if isinstance(part, int) else f".{part[:80]}"
        for part in path
        if part != "" and not str(part).startswith("<")
    ]
    return InputError("".join(parts).removeprefix("."), cause)


def parse(kind: TypeAdapter[Parsed] | type[Parsed], value: Any) -> Parsed:
    """Validate plain values; raises `InputError`."""
    try:
        if isinstance(kind, TypeAdapter):
            return kind.validate_python(value)
        parsed: Parsed = kind.model_validate(value)  # type: ignore[attr-defined]
    except ValidationError as error:
        raise describe_errors(error.errors(include_input=False)) from None
    return parsed


def one_of(members: Mapping[str, Any], key: str, unnamed: Any = None) -> Any:
    """The union of `members`, chosen by the field `key`; `unnamed` may serve without it."""
    fallback = next((name for name, member in members.items() if member is unnamed), "")
    choices = {**members, fallback: unnamed} if unnamed else members
    names: list[Any] = list(members)

    def check(value: Any) -> Any:
        if not isinstance(value, dict | Spec):
            raise ValueError(f'should be an object, such as {{"{key}": "{next(iter(members))}"}}')
        if (
            isinstance(value, dict)
            and (key in value or not unnamed)
            and value.get(key) not in names
        ):
            raise InputError(key, f"should be one of {', '.join(members)}")
        return value

    def choose(value: Any) -> str:
        fields = value if isinstance(value, dict) else vars(value)
        return tag(fields.get(key, fallback))

    tagged = [Annotated[member, Tag(tag(name))] for name, member in choices.items()]
    union = functools.reduce(operator.or_, tagged)
    return Annotated[union, Discriminator(choose), BeforeValidator(check)]


def by_name(members: Iterable[type[Member]], key: str) -> dict[str, type[Member]]:
    return {member.model_fields[key].default: member for member in members}


def one_or_each(entry: Any) -> Any:
    """The type of one value for all users, or a list with one for each."""

    def choose(value: Any) -> str:
        return tag("each" if isinstance(value, list | tuple | np.ndarray) else "one")

    each = Annotated[list[entry], Field(min_length=1, max_length=limits.USERS), LISTED]
    members = Annotated[entry, Tag(tag("one"))] | Annotated[each, Tag(tag("each"))]
    return Annotated[members, Discriminator(choose)]


def for_each(field: str, value: Any, users: int) -> Any:
    """An array with an entry for each user, from a value of a `one_or_each` type."""
    if isinstance(value, list) and len(value) != users:
        raise InputError(field, f"has {len(value)} entries for {users} users")
    return np.full(users, value)


if TYPE_CHECKING:
    Probabilities: TypeAlias = float | list[float]
    AntennasOfUsers: TypeAlias = int | list[int]
else:
    Probabilities = one_or_each(Probability)
    AntennasOfUsers = one_or_each(TxAntennas)

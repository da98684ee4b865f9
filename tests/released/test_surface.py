"""Whatever a release offered, today's code offers too."""

import copy
import json
import math
from pathlib import Path

import pytest

from released.surface import LOWER_BOUNDS, UPPER_BOUNDS, surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


class Comparison:
    """Finds what a program written against `old` would miss in `new`."""

    def __init__(self, old, new):
        self.old, self.new = old, new

    def breaks(self):
        for part, compare in (
            ("routes", self.route),
            ("commands", self.command),
            ("python", self.signature),
        ):
            yield from self.each("", self.old[part], self.new[part], compare)

    def each(self, place, old, new, compare):
        for name, value in old.items():
            if name in new:
                yield from compare(f"{place} {name}".strip(), value, new[name])
            else:
                yield f"{place} {name} is gone".strip()

    def route(self, place, old, new):
        def answer(place, old, new):
            return self.each(place, old, new, lambda *given: self.schema(*given, is_answer=True))

        for part in ("parameters", "takes"):
            yield from self.each(place, old[part], new[part], self.schema)
        yield from self.each(place, old["answers"], new["answers"], answer)

    def schema(self, place, old, new, is_answer=False):
        if "default" in old and old["default"] != new.get("default"):
            yield f"{place} has another default"
        for before in members(old, self.old):
            alike = [now for now in members(new, self.new) if kind_of(now) == kind_of(before)]
            found = [list(self.member(place, before, now, is_answer)) for now in alike]
            yield from min(found, key=len, default=[f"{place} has lost {kind_of(before)}"])

    def member(self, place, old, new, is_answer):
        if "enum" in new and not set(old.get("enum", [None])) <= set(new["enum"]):
            yield f"{place} has fewer values"
        for sign, bounds in ((1, LOWER_BOUNDS), (-1, UPPER_BOUNDS)):
            for bound in set(bounds) & set(new):
                if sign * new[bound] > sign * old.get(bound, -sign * math.inf):
                    yield f"{place} has a tighter {bound}"
        before, now = set(old.get("required", ())), set(new.get("required", ()))
        for name in () if is_answer else now - before:
            yield f"{place} {name} has become required"
        if "items" in old:
            yield from self.schema(place, old["items"], new["items"], is_answer)
        yield from self.each(
            place,
            old.get("properties", {}),
            new.get("properties", {}),
            lambda *given: self.schema(*given, is_answer),
        )

    def command(self, place, old, new):
        yield from self.each(place, old, new, lambda at, a, b: [f"{at} has changed"] * (a != b))
        for flag in set(new) - set(old):
            if new[flag]["required"]:
                yield f"{place} {flag} is new and required"

    def signature(self, place, old, new):
        if old is None:
            return
        for index, parameter in enumerate(old):
            is_placed = (
                parameter[1] != "POSITIONAL_OR_KEYWORD" or parameter in new[index : index + 1]
            )
            if parameter not in new or not is_placed:
                yield f"{place}: {parameter[0]} has changed"
        for name, kind, default in new:
            if default is None and "VAR" not in kind and [name, kind, None] not in old:
                yield f"{place}: {name} has become required"


def kind_of(schema):
    """Its type, and the constants that tell it from a union's other members."""
    parts = [schema, *schema.get("properties", {}).values()]
    return [schema.get("type"), *(part["const"] for part in parts if "const" in part)]


def members(schema, document):
    """The plain schemas of a union, with references followed."""
    if "$ref" in schema:
        name, *path = schema["$ref"].removeprefix("#/components/schemas/").split("/")
        target = document["schemas"][name]
        for part in path:
            target = target[part]
        return members(target, document)
    union = schema.get("anyOf") or schema.get("oneOf")
    return [plain for part in union for plain in members(part, document)] if union else [schema]


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_released_is_gone_or_changed(today, release):
    assert list(Comparison(json.loads(release.read_text()), today).breaks()) == []


def field(document, schema, name):
    return document["schemas"][schema]["properties"][name]


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda new: new["routes"].pop("POST /v1/solve"), "POST /v1/solve is gone"),
        (lambda new: new["schemas"]["Result"]["properties"].pop("own_rates"), "own_rates is gone"),
        (lambda new: field(new, "NewLoop", "history").update(default=5), "another default"),
        (lambda new: field(new, "NewLoop", "rate_unit")["enum"].pop(0), "fewer values"),
        (lambda new: field(new, "Rician", "users").update(maximum=9), "tighter maximum"),
        (lambda new: new["schemas"]["NewJob"]["required"].append("seed"), "become required"),
        (lambda new: new["commands"]["submit"].pop("-a"), "submit -a is gone"),
        (lambda new: new["python"]["mimoloop.solve"].reverse(), "network has changed"),
        (lambda new: new["python"].pop("mimoloop_client.Radio.precoder"), "precoder is gone"),
    ],
)
def test_the_comparison_sees_each_kind_of_break(today, damage, words):
    damage(new := copy.deepcopy(today))
    assert any(words in text for text in Comparison(today, new).breaks())

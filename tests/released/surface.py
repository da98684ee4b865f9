"""What a release offers to programs: routes, fields, flags and signatures.

    python tests/released/surface.py > tests/released/COMMIT.json

Run it once for each release, on that commit. A released file is never written again.
"""

import dataclasses
import inspect
import json

import typer

import mimoloop
import mimoloop_client
from mimoloop_service.app import create_app
from mimoloop_service.cli import app as command_line
from mimoloop_service.routes import stream
from mimoloop_service.settings import Settings

_KEPT = ("type", "enum", "const", "default", "$ref", "items", "anyOf", "oneOf", "required")
LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minItems", "minLength")
UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxItems", "maxLength")


def _schema(schema):
    """Without titles and descriptions."""
    if isinstance(schema, list):
        return list(map(_schema, schema))
    kept = {key: schema[key] for key in (*_KEPT, *LOWER_BOUNDS, *UPPER_BOUNDS) if key in schema}
    kept |= {key: _schema(kept[key]) for key in ("items", "anyOf", "oneOf") if key in kept}
    if "properties" in schema:
        kept["properties"] = {name: _schema(part) for name, part in schema["properties"].items()}
    return kept


def _content(holder):
    return {
        media: _schema(part.get("schema", {})) for media, part in holder.get("content", {}).items()
    }


def http():
    document = create_app(Settings("redis://127.0.0.1:1")).openapi()  # it never connects
    routes = {
        f"{method.upper()} {path}": {
            "parameters": {p["name"]: _schema(p["schema"]) for p in route.get("parameters", ())},
            "takes": _content(route.get("requestBody", {})),
            "answers": {code: _content(answer) for code, answer in route["responses"].items()},
        }
        for path, methods in document["paths"].items()
        for method, route in methods.items()
    }
    message = stream.StreamStep.model_json_schema(ref_template="#/components/schemas/{model}")
    for route in stream.router.routes:
        routes[f"WS {route.path}"] = {
            "parameters": {},
            "takes": {"": _schema(message)},
            "answers": {},
        }
    schemas = document["components"]["schemas"]
    return {"routes": routes, "schemas": {name: _schema(part) for name, part in schemas.items()}}


def commands():
    def option(parameter):
        default = None if parameter.name == "workers" else parameter.default  # the machine's cores
        return {
            "default": str(default),
            "variable": parameter.envvar,
            "required": parameter.required,
        }

    def arguments(command):
        positional = [p for p in command.params if p.param_type_name == "argument"]
        flags = {flag: option(p) for p in command.params if p not in positional for flag in p.opts}
        return flags | {f"argument {place}": option(p) for place, p in enumerate(positional)}

    return {name: arguments(c) for name, c in typer.main.get_command(command_line).commands.items()}


def _signature(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else _default(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _default(value):
    return "a function" if callable(value) else repr(value)


def python():
    """Each name's parameters; None for what is not called."""
    names = {}
    for package in (mimoloop, mimoloop_client):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            if not inspect.isclass(value):
                names[path] = _signature(value)
                continue
            fields = value.__dataclass_fields__ if dataclasses.is_dataclass(value) else ()
            names |= {f"{path}.{field}": None for field in getattr(value, "model_fields", fields)}
            for owner in reversed(value.__mro__):
                members = vars(owner) if owner.__module__.startswith("mimoloop") else ()
                for member in members:
                    if member in ("__init__", "__enter__", "__aenter__") or member[0] != "_":
                        found = getattr(value, member)
                        names[f"{path}.{member}"] = _signature(found) if callable(found) else None
    return names


def surface():
    return json.loads(json.dumps({**http(), "commands": commands(), "python": python()}))


if __name__ == "__main__":
    parts = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
        + "\n}"
        for part, entries in surface().items()
    )
    print("{" + ",\n".join(parts) + "}")

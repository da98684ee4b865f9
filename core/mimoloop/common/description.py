"""A request as a record keeps it: what was asked, with each matrix reduced to its shape."""

from typing import Any

import numpy as np
from pydantic import BaseModel

# Given even at their defaults: the fields that name a kind, and those that tell runs apart.
_ALWAYS = ("model", "kind", "name", "algorithm", "seed", "snr_db")


def describe(value: Any, *, as_given: bool = True) -> Any:
    """The fields that differ from their defaults, and with `as_given` all that the caller gave."""
    if isinstance(value, BaseModel):
        given = value.model_fields_set if as_given else ()
        return {
            name: describe(own, as_given=as_given)
            for name, field in type(value).model_fields.items()
            if (own := getattr(value, name)) is not None
            and (name in (*given, *_ALWAYS) or isinstance(own, np.ndarray) or own != field.default)
        }
    if isinstance(value, dict):
        if isinstance(rows := value.get("re"), list) and rows and isinstance(rows[0], list):
            return {"shape": [len(rows), len(rows[0])]}  # among a sweep's values, not yet parsed
        return {name: describe(own, as_given=as_given) for name, own in value.items()}
    if isinstance(value, np.ndarray):
        return {"shape": list(value.shape)}
    if isinstance(value, list):
        entries = [describe(own, as_given=as_given) for own in value]
        is_stack = entries and isinstance(entries[0], dict) and entries[0].keys() == {"shape"}
        if is_stack and all(own == entries[0] for own in entries):
            return {"shape": [len(entries), *entries[0]["shape"]]}
        return entries
    return value


def request_of(
    network: dict[str, Any], fields: BaseModel, *, as_given: bool = True
) -> dict[str, Any]:
    """A record's `request`, from its network's description and its other fields."""
    return {"network": network, **describe(fields, as_given=as_given)}


def for_result(request: dict[str, Any]) -> dict[str, Any]:
    """Without its name and an upload's id, so that equal runs have equal results."""
    network = {name: own for name, own in request["network"].items() if name != "id"}
    return {name: own for name, own in request.items() if name != "name"} | {"network": network}

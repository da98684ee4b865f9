"""Options whose value is a name or JSON."""

import json
from typing import Any

from mimoloop.errors import InputError


def name_or_json(option: str, text: str) -> Any:
    if not text.lstrip().startswith(("{", "[")):
        return text
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(option, f"is not JSON: {error}") from None

"""Tables and requests in words."""

import html
from collections.abc import Iterable, Sequence
from typing import Any

from mimoloop_report.scale import Json

_MOST_LISTED = 8
_LONGEST_VALUE = 60
_SIZES = {"users": "users", "rx_antennas": "receive antennas", "tx_antennas": "transmit antennas"}


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    cells = [list(map(cell, row)) for row in (headings, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def html_table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def line(tag: str, values: Sequence[Any]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell(v))}</{tag}>' for v in values)}</tr>"

    return f"<table>{line('th', headings)}{''.join(line('td', row) for row in rows)}</table>"


def cell(value: Any) -> str:
    if isinstance(value, list):
        shown = (f"{v:.3g}" if isinstance(v, float) else cell(v) for v in value[:_MOST_LISTED])
        return " ".join(shown) + " ..." * (len(value) > _MOST_LISTED)
    if isinstance(value, dict):
        return value_text(value)
    if isinstance(value, float):
        return f"{value:.6g}"
    # A name is anyone's text, and must not steer the terminal.
    return "-" if value is None else "".join(c if c.isprintable() else "?" for c in str(value))


def value_text(value: Any) -> str:
    """A field's value in a few words: {"kind": "phases", "bits": 1} is "phases bits=1"."""
    if isinstance(value, dict) and value.keys() == {"shape"}:
        whole = "x".join(map(str, value["shape"]))
    elif isinstance(value, dict):
        tags = [cell(value[key]) for key in ("name", "kind", "model") if key in value]
        others = {k: v for k, v in value.items() if k not in ("name", "kind", "model")}
        whole = " ".join([*tags, *(f"{cell(k)}={value_text(v)}" for k, v in others.items())])
    elif isinstance(value, list):
        whole = f"[{', '.join(map(value_text, value[:_LONGEST_VALUE]))}]"
    else:
        whole = str(value).lower() if value is None or isinstance(value, bool) else cell(value)
    return whole[:_LONGEST_VALUE] + "..." * (len(whole) > _LONGEST_VALUE)


def _network_text(network: Json) -> str:
    fields = dict(network)
    origin = fields.pop("file", None) or fields.pop("model", "given channels")
    fields.pop("id", None)
    if "shape" in fields:
        users, rx_antennas, tx_antennas = fields.pop("shape")[-3:]
        fields |= {"users": users, "rx_antennas": rx_antennas, "tx_antennas": tx_antennas}
    elif isinstance(fields.get("users"), list):
        fields["users"] = len(fields["users"])
    parts = [f"{value_text(fields.pop(k))} {words}" for k, words in _SIZES.items() if k in fields]
    if "snr_db" in fields:
        parts.append(f"SNR {fields.pop('snr_db'):g} dB")
    parts += (f"{name} {value_text(value)}" for name, value in fields.items())
    return f"{cell(origin)} ({', '.join(parts)})"


def request_text(request: Json) -> str:
    """Such as "mxl0+ on rayleigh (4 users, ...); 1,000 frames, seed 0, rate_noise 0.01"."""
    fields = _without(request, ["vary", "name", *request.get("vary", ())])
    algorithms = fields.pop("algorithms", None) or [fields.pop("algorithm", {"name": "solve"})]
    what = ", ".join(map(value_text, algorithms[:_MOST_LISTED]))
    what += " and more" * (len(algorithms) > _MOST_LISTED)
    what += f" on {_network_text(fields.pop('network'))}"
    parts = [f"{fields.pop('iterations'):,} frames"] if "iterations" in fields else []
    parts += (f"{name} {value_text(value)}" for name, value in fields.items())
    return f"{what}; {', '.join(parts)}" if parts else what


def _without(fields: Json, paths: Sequence[str]) -> Json:
    """Less those that are null, and those at paths such as "network.snr_db"."""
    kept = {name: own for name, own in fields.items() if name not in paths and own is not None}
    for name, own in kept.items():
        if isinstance(own, dict):
            inner = [path.partition(".")[2] for path in paths if path.startswith(f"{name}.")]
            kept[name] = _without(own, inner)
    return kept

"""The example of each route in `/docs`.

An Idempotency-Key fixes the id of what it creates, so the examples can name each other's ids.
"""

from typing import Any

from mimoloop_worker.records import Identity

_NETWORK = {"model": "rayleigh", "users": 4, "rx_antennas": 3, "tx_antennas": 2, "seed": 1}
_BODIES = {
    "create_network": _NETWORK,
    "solve": {
        "network": {"users": [{"channel": {"re": [[2, 0], [0, 0]], "im": [[0, 0], [0, 1]]}}]}
    },
    "submit_job": {"network": _NETWORK, "algorithm": {"name": "mxl0+"}, "iterations": 5000},
    "submit_comparison": {
        "network": _NETWORK,
        "algorithms": [{"name": "mxl0+"}, {"name": "adaptive"}],
        "iterations": 1000,
        "repeats": 3,
    },
    "submit_sweep": {
        "network": _NETWORK,
        "algorithms": [{"name": "mxl0+"}, {"name": "adaptive"}],
        "iterations": 300,
        "vary": {"network.snr_db": [-10, 0, 10]},
        "draws": 3,
    },
    "create_loop": {"antennas": [4], "algorithm": {"name": "adaptive"}},
    "step_radio": {"seq": 0, "rate": 3.2},
    "step_frame": {"seq": 0, "rate": 3.2},
    "join_loop": {"antennas": 2},
    "create_token": {"radio": 0},
}


def add_example(path: str, operation: dict[str, Any]) -> None:
    collection = path.removeprefix("/v1/").partition("/")[0]
    key = f"example-{collection}"
    own, token = (Identity.of(kind, key, b"").id for kind in (collection[:-1], "token"))
    values = {"Idempotency-Key": key, "id": own, "token_id": token, "k": 0}
    for parameter in operation.get("parameters", ()):
        if parameter["name"] in values:
            parameter["example"] = values[parameter["name"]]
    if "requestBody" in operation:
        content = operation["requestBody"]["content"]["application/json"]
        content["example"] = _BODIES[operation["operationId"]]

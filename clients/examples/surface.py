"""A reflecting surface or a phased array, tuned from received power. Replace `measure`.

python surface.py [URL]
"""

import os
import sys

import numpy as np

from mimoloop_client import Client

ELEMENTS, BITS = 64, 1
rng = np.random.default_rng(0)
PATHS = np.exp(2j * np.pi * rng.random(ELEMENTS))  # the service never sees them


def measure(states):
    """Set each element's state, from 0 to 2^BITS - 1. Return the power in dB, or None if lost."""
    field = PATHS @ np.exp(2j * np.pi * np.array(states) / 2**BITS)
    return 10 * np.log10(abs(field) ** 2 + 6) - 80 + rng.normal(0, 0.5)


url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000"
with Client(url, os.environ.get("MIMOLOOP_API_KEY")) as client:
    precoding = {"kind": "phases", "bits": BITS}
    loop = client.create_loop([ELEMENTS], precoding=precoding, rate_unit="dB", name="Surface")
    with loop.radio(0) as surface:
        for _ in range(4 * ELEMENTS):
            surface.step(measure(surface.choice["states"]))
    status = loop.status()

best = status.radios[0].choice["states"]
print("states", *best, *status.warnings)
print(f"power in dBm, from {status.gain.uniform_rate:.1f} to {measure(best):.1f}")

"""One radio on a live loop. Replace `measure` with your own.

python radio.py [URL]
"""

import os
import sys

import numpy as np

from mimoloop_client import Client

CHANNEL = np.array([[1, 1j]])  # the service never sees it; the best rate is ln 3


def measure(covariance):
    """Transmit one frame with this covariance and return its rate, or None if it was lost."""
    received = np.eye(len(CHANNEL)) + CHANNEL @ covariance @ CHANNEL.conj().T
    return np.linalg.slogdet(received)[1]


url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000"
with Client(url, os.environ.get("MIMOLOOP_API_KEY")) as client:
    loop = client.create_loop([2], "adaptive", name="Python example")
    with loop.radio(0, stream=True) as radio:
        for _ in range(150):
            radio.step(measure(radio.covariance))
    status = loop.status()

print(f"measured gain over uniform: {status.gain.relative:.0%}", *status.warnings)
print(f"rate {measure(status.radios[0].estimate):.4f}")

"""A GNU Radio flowgraph of several radios and one receiver, on a live loop.

Each radio's symbols pass through its precoder, then through a channel with noise. The rate is
estimated from the received samples alone. On a testbed, the channel block and the noise give way to
your radios' sinks and source. Run it with the Python that has GNU Radio; it needs nothing else.
"""

import argparse
import json
import os
import urllib.error
import urllib.request

import numpy as np
from gnuradio import analog, blocks, gr


class Uplink(gr.top_block):
    """channels: (radios, receive antennas, transmit antennas). Powers and noise are 1."""

    def __init__(self, channels, samples, seed):
        super().__init__()
        _, receivers, antennas = channels.shape
        self._seed, self._samples = 1000 * seed, samples
        self._bursts, self._precoders, self._sinks = [], [], []
        air = blocks.multiply_matrix_cc(np.hstack(channels).tolist())
        for radio in range(len(channels)):
            precoder = blocks.multiply_matrix_cc(np.eye(antennas, dtype=complex).tolist())
            self._precoders.append(precoder)
            for antenna in range(antennas):
                self.connect(self._gaussian_burst(), (precoder, antenna))
                self.connect((precoder, antenna), (air, radio * antennas + antenna))
        for antenna in range(receivers):
            received, sink = blocks.add_cc(), blocks.vector_sink_c()
            self.connect((air, antenna), (received, 0), sink)
            self.connect(self._gaussian_burst(), (received, 1))
            self._sinks.append(sink)

    def _gaussian_burst(self):
        self._seed += 1
        burst = blocks.head(gr.sizeof_gr_complex, self._samples)
        self.connect(analog.noise_source_c(analog.GR_GAUSSIAN, 1.0, self._seed), burst)
        self._bursts.append(burst)
        return burst

    def measure(self, precoders):
        """Send one burst, and return ln det of the received covariance, which is the sum rate.

        The burst drains before the next precoder is set. In a flowgraph that runs on, skip the
        samples still in its buffers after `set_A`, or every report will be late.
        """
        for block, precoder in zip(self._precoders, precoders, strict=True):
            block.set_A(precoder.tolist())
        for block in self._bursts + self._sinks:
            block.reset()
        self.run()
        received = np.array([sink.data() for sink in self._sinks])
        return float(np.linalg.slogdet(received @ received.conj().T / received.shape[1])[1])


def correlated_channels(seed, radios=3, receivers=4, correlation=0.8):
    rng = np.random.default_rng(seed)
    white = rng.standard_normal((radios, receivers, 4)).view(complex) / np.sqrt(2)
    turns = np.exp(2j * np.pi * rng.random((radios, 1, 2)))
    return white @ np.linalg.cholesky([[1, correlation], [correlation, 1]]).T * turns


def call(url, body=None):
    headers = {
        "Content-Type": "application/json",
        "Authorization": f"Bearer {os.environ.get('MIMOLOOP_API_KEY', '')}",
    }
    request = urllib.request.Request(url, body and json.dumps(body).encode(), headers)
    try:
        with urllib.request.urlopen(request, timeout=30) as response:
            return json.load(response)
    except urllib.error.HTTPError as error:
        raise SystemExit(f"mimoloop: {error.read().decode()}") from None


def matrix(encoded):
    return np.array(encoded["re"]) + 1j * np.array(encoded["im"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("url", nargs="?", default="http://127.0.0.1:8000")
    parser.add_argument("--frames", type=int, default=300)
    parser.add_argument("--samples", type=int, default=20_000, help="in each frame")
    parser.add_argument("--channels", help="a .npy file: radios x receive x transmit antennas")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    channels = np.load(options.channels) if options.channels else correlated_channels(options.seed)
    uplink = Uplink(channels.astype(complex), options.samples, options.seed)

    settings = {"antennas": [channels.shape[2]] * len(channels), "algorithm": {"name": "adaptive"}}
    answer = call(f"{options.url}/v1/loops", settings | {"precoder": True, "name": "GNU Radio"})
    loop_url = f"{options.url}/v1/loops/{answer['id']}"
    for _ in range(options.frames):
        rate = uplink.measure([matrix(radio["precoder"]) for radio in answer["radios"]])
        answer = call(f"{loop_url}/step", {"seq": answer["radios"][0]["seq"], "rate": rate})

    # Only for the score: the loop never saw the channels, and a testbed would not know them.
    users = [{"channel": {"re": h.real.tolist(), "im": h.imag.tolist()}} for h in channels]
    best, status = call(f"{options.url}/v1/solve", {"network": {"users": users}}), call(loop_url)
    estimates = np.array([matrix(radio["estimate"]) for radio in status["radios"]])
    signal = (channels @ estimates @ channels.conj().swapaxes(1, 2)).sum(axis=0)
    learnt, uniform = np.linalg.slogdet(np.eye(len(signal)) + signal)[1], best["uniform_rate"]
    print(f"uniform {uniform:.4f}, learnt {learnt:.4f}, optimal {best['sum_rate']:.4f} nats")
    print(*status["warnings"], sep="\n", end="")
    print(f"share of the possible gain {(learnt - uniform) / (best['sum_rate'] - uniform):.3f}")


if __name__ == "__main__":
    main()

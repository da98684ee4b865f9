"""Speed, as ratios to peers that are measured in the same run."""

import statistics
import time

from mimoloop.library import as_scenario
from mimoloop.threads import one_thread
from mimoloop_client import Client
from networks import rayleigh
from peers import batched_numpy_mxl0_plus
from servers import temporary_server


def seconds(call, *arguments, **options):
    started = time.perf_counter()
    call(*arguments, **options)
    return time.perf_counter() - started


def main():
    network = rayleigh(20, 16, 3, seed=1)
    channels = as_scenario(network).snapshots[0]
    ours, theirs = [], []
    with temporary_server() as server, Client(server.url) as client, one_thread():
        for _ in range(3):
            ours.append(200_000 / seconds(client.run, network, iterations=200_000, progress=False))
            theirs.append(20_000 / seconds(batched_numpy_mxl0_plus, channels, 20_000))
    job, peer = statistics.median(ours), statistics.median(theirs)
    print(f"job {job:,.0f} frames/s, batched NumPy {peer:,.0f}: {job / peer:.2f} times")


if __name__ == "__main__":
    main()

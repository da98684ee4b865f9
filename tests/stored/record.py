"""Saves the present stored format, with a job and a loop of every learner in mid-run.

Run it once for each new format, with bench/ on PYTHONPATH. A released file is never written again.
"""

import gzip
from pathlib import Path

import numpy as np

from mimoloop.common.arrays import stack, unstack
from mimoloop.common.packing import pack
from mimoloop.learners import ALGORITHMS
from mimoloop.simulation.experiment import Experiment
from mimoloop_client import Client
from mimoloop_worker import keys, records
from mimoloop_worker.jobs import JobStore
from networks import log_det, rayleigh
from servers import temporary_server

ANTENNAS = [2, 1, 3, 2]
NETWORK = rayleigh(4, 3, ANTENNAS, tx_correlation=0.5)
SAVED_AT, FRAMES = 170, 190
CONDITIONS = {
    "adaptive": {"rate_noise": 0.001, "clocks": 0.8, "smoothing": 0.1, "lost": 0.1, "delay": 1},
    "amxl0+": {"fading": {"model": "independent"}},
    "dxl": {"fading": {"model": "jakes"}, "jump_at": 50, "gradient_samples": {"signal": 20}},
    "swf": {"pilot_symbols": 100},
}


def report(feedback, covariances):
    network = log_det(NETWORK)
    if feedback == "gradient":
        return {"gradients": unstack(network.gradients(stack(covariances)), network.antennas)}
    return {"rate": network.sum_rate(stack(covariances))}


def half_done_job(server, client, name):
    """As a dead worker leaves it. Returns its id, and the rate that it should end with."""
    options = {"iterations": FRAMES, "trace_points": 8, **CONDITIONS.get(name, {})}
    store = JobStore(server.redis())
    job = store.get(client.submit(NETWORK, name, **options).id)
    ticket = server.redis().hget(keys.job(job.id), "ticket").decode()
    experiment = Experiment(store.scenario(job), job.plan)
    experiment.certify_optimum()
    experiment.advance(SAVED_AT)
    saved = experiment.dump(), experiment.result().model_dump_json(), {"iteration": SAVED_AT}
    store.tickets.claim(ticket)
    store.tickets.save(ticket, *saved, finished=False)
    server.redis().zadd(keys.LEASES, {ticket: 2**40})  # or the API would hand it back now
    experiment.advance(FRAMES)
    return job.id, experiment.result().sum_rate


def contents(store):
    readers = {
        b"hash": lambda key: list(store.hgetall(key).items()),
        b"list": lambda key: store.lrange(key, 0, -1),
        b"zset": lambda key: store.zrange(key, 0, -1),
    }
    return [
        (key, store.type(key), readers[store.type(key)](key)) for key in store.keys("mimoloop:*")
    ]


def main():
    with temporary_server() as server, Client(server.url) as client:
        comparison = client.compare(NETWORK, ["mxl", "uniform"], iterations=5)
        server.stop()
        server.command[server.command.index("--workers") + 1] = "0"
        server.start()
        upload, frames = client.upload(NETWORK), {}
        jobs = dict(half_done_job(server, client, name) for name in ALGORITHMS)
        for name, algorithm in ALGORITHMS.items():
            if (feedback := algorithm.feedbacks[0]) != "channels":
                loop = client.create_loop(ANTENNAS, name, feedback=feedback, history=5)
                frames[loop.id] = frame = loop.frame(), feedback
                for _ in range(SAVED_AT):
                    frame[0].step(**report(feedback, frame[0].covariances))
        saved, loops = contents(server.redis()), {}
        for loop_id, (frame, feedback) in frames.items():
            steps = []
            for _ in range(FRAMES - SAVED_AT):
                steps.append(report(feedback, frame.covariances))
                frame.step(**steps[-1])
            loops[loop_id] = {"steps": steps, "covariances": np.array(stack(frame.covariances))}
        expected = {
            "jobs": jobs,
            "loops": loops,
            "networks": {upload.id: client.solve(upload).sum_rate},
            "comparisons": {comparison.id: comparison.algorithms[0].median_sum_rate},
        }
    with Path(__file__).with_name(f"format-{records.FORMAT}.msgpack.gz").open("xb") as file:
        file.write(gzip.compress(pack({"keys": saved, **expected}), mtime=0))


if __name__ == "__main__":
    main()

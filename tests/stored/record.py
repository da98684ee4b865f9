"""Saves the present stored format, with a job and a loop of every learner in mid-run.

Run it once for each new format, with bench/ on PYTHONPATH. A released file is never written again.
"""

import gzip
from pathlib import Path

import numpy as np
import orjson

from mimoloop.common.arrays import stack, unstack
from mimoloop.common.packing import pack
from mimoloop.learners import ALGORITHMS
from mimoloop.library import as_scenario
from mimoloop.rates.mmse import Mmse
from mimoloop_client import Client
from mimoloop_service.loops import archive
from mimoloop_worker import keys, records
from mimoloop_worker.jobs import JobStore
from mimoloop_worker.sweeps import SweepStore
from networks import log_det, rayleigh
from servers import temporary_server

ANTENNAS = [2, 1, 3, 2]
NETWORK = rayleigh(4, 3, ANTENNAS, tx_correlation=0.5)
BAND = {**NETWORK, "subcarriers": 3, "snr_db": 10}
CODEBOOK = {"kind": "codebook", "precoders": [np.ones((3, 1)) / 2, np.eye(3, 2) / 2]}
SAVED_AT, FRAMES = 170, 190
CONDITIONS = {
    "adaptive": {"rate_noise": 0.001, "clocks": 0.8, "smoothing": 0.1, "lost": 0.1, "delay": 1},
    "amxl0+": {"fading": {"model": "independent"}},
    "dxl": {"fading": {"model": "jakes"}, "jump_at": 50, "gradient_samples": {"signal": 20}},
    "swf": {"pilot_symbols": 100},
}

OTHER_PROBLEMS = [
    (NETWORK, {"objective": {"kind": "weighted", "weights": [1, 2, 3, 4]}}),
    (NETWORK, {"objective": {"kind": "energy-efficiency", "circuit_power": 1}}),
    (BAND, {"subbands": 3}),
    (rayleigh(4, 4, ANTENNAS, cells=2), {}),
]


def report(feedback, covariances):
    network = log_det(NETWORK)
    if feedback == "gradient":
        return {"gradients": unstack(network.gradients(stack(covariances)), network.antennas)}
    return {"rate": network.sum_rate(stack(covariances))}


def half_done_job(server, client, network, name, **options):
    """As a dead worker leaves it. Returns its id."""
    options |= {"iterations": FRAMES, "trace_points": 8}
    store = JobStore(server.redis())
    job = store.get(client.submit(network, name, **options).id)
    ticket = server.redis().hget(keys.job(job.id), "ticket").decode()
    experiment = store.experiment(job)
    experiment.certify_optimum()
    experiment.advance(SAVED_AT)
    saved = (
        experiment.dump(),
        experiment.result().model_dump_json().encode(),
        {"iteration": SAVED_AT},
    )
    store.tickets.claim(ticket)
    store.tickets.save(ticket, *saved, finished=False)
    server.redis().zadd(keys.LEASES, {ticket: 2**40})  # or the API would hand it back now
    return job.id


def half_done_sweep(server, client, network):
    """Its first batch is in the middle of its second run, and the others are still queued."""
    fields = {"iterations": 20, "vary": {"network.snr_db": [0, 10]}, "repeats": 13}
    sweep_id, store = client.submit_sweep(network, ["adaptive", "iwf"], **fields), server.redis()
    sweeps = SweepStore(store, jobs := JobStore(store))
    first, *others = store.hget(records.key("sweep", sweep_id), "jobs").decode().split()
    batch = sweeps.batch(sweeps.member(first))
    for frames in (20, 7):
        batch.advance(lambda experiment, frames=frames: experiment.advance(frames))
    tickets = [store.hget(keys.job(own), "ticket").decode() for own in (first, *others)]
    jobs.tickets.claim(tickets[0])
    saved = batch.dump(), orjson.dumps(batch.outcomes), {"done": batch.progress}
    jobs.tickets.save(tickets[0], *saved, finished=False)
    store.zadd(keys.LEASES, dict.fromkeys(tickets, 2**40))  # RQ's own queue is not saved
    return sweep_id, batch.outcomes[0]["sum_rate"]


def precoded_loops(client):
    """The id of each, and what it has on the air."""
    fixed = client.create_loop(
        ANTENNAS, "uniform", precoding=["nr", "phases", CODEBOOK, "per-antenna"]
    )
    fixed.join(20, precoding={"kind": "phases", "bits": 1})
    learning = [
        client.create_loop(ANTENNAS, "adaptive", precoding="free"),
        client.create_loop(ANTENNAS, "bayes", precoding=["nr", "phases", CODEBOOK, "per-antenna"]),
        client.create_loop(ANTENNAS, "bayes", precoding="free", power_control=True),
    ]
    rate = Mmse().rate(as_scenario(BAND).channel())
    for frame in (loop.frame() for loop in learning):
        for _ in range(SAVED_AT):
            frame.step(rate.sum_rate(stack(frame.precoders, (3, 3))))
    surface = client.create_loop([12], precoding={"kind": "phases", "bits": 1})
    radio = surface.radio(0)
    for _ in range(SAVED_AT):
        radio.step(abs(np.exp(1j * np.arange(12)) @ radio.precoder[:, 0]) ** 2)
    return {loop.id: loop.frame().precoders for loop in (fixed, *learning, surface)}


def long_loop(client):
    """Old enough that its first frames have left the history."""
    loop = client.create_loop([2], "uniform", history=5)
    with loop.radio(0, stream=True) as radio:
        for seq in range(archive.BATCH_STEPS + 20):
            radio.step(seq % 3)
    return {loop.id: loop.timeline(10).rate}


def contents(store):
    readers = {
        b"hash": lambda key: list(store.hgetall(key).items()),
        b"list": lambda key: store.lrange(key, 0, -1),
        b"zset": lambda key: store.zrange(key, 0, -1),
    }
    kept = set(store.keys("mimoloop:*")) - {keys.WAITING.encode()}  # leases stand in for the queue
    return [(key, store.type(key), readers[store.type(key)](key)) for key in sorted(kept)]


def main():
    with temporary_server() as server, Client(server.url) as client:
        comparison = client.compare(NETWORK, ["mxl", "uniform"], iterations=5)
        server.stop()
        server.command[server.command.index("--workers") + 1] = "0"
        server.start()
        uploads, frames = [client.upload(NETWORK), client.upload(BAND)], {}
        jobs = [
            half_done_job(server, client, NETWORK, name, **CONDITIONS.get(name, {}))
            for name in ALGORITHMS
        ]
        link = {"receiver": {"kind": "mmse", "mcs": "nr-64qam"}, "precoding": "free"}
        jobs.append(
            half_done_job(server, client, BAND, "adaptive", **link, fading={"model": "jakes"})
        )
        jobs += [
            half_done_job(server, client, network, "mxl0+", **options)
            for network, options in OTHER_PROBLEMS
        ]
        jobs.append(half_done_job(server, client, NETWORK, "mxl0+", start=client.solve(NETWORK)))
        sweeps = dict(half_done_sweep(server, client, own) for own in (NETWORK, uploads[0]))
        precoded, timelines = precoded_loops(client), long_loop(client)
        for name, algorithm in ALGORITHMS.items():
            if (feedback := algorithm.feedbacks[0]) != "channels":
                loop = client.create_loop(ANTENNAS, name, feedback=feedback, history=5)
                frames[loop.id] = frame = loop.frame(), feedback
                for _ in range(SAVED_AT):
                    frame[0].step(**report(feedback, frame[0].covariances))
        saved = contents(server.redis())
        loops = {
            loop_id: {"steps": [report(feedback, frame.covariances)]}
            for loop_id, (frame, feedback) in frames.items()
        }
        expected = {
            "jobs": jobs,
            "sweeps": sweeps,
            "timelines": timelines,
            "loops": loops,
            "precoded_loops": precoded,
            "networks": {upload.id: client.solve(upload).sum_rate for upload in uploads},
            "comparisons": {comparison.id: comparison.algorithms[0].median_sum_rate},
        }
    with Path(__file__).with_name(f"format-{records.FORMAT}.msgpack.gz").open("xb") as file:
        file.write(gzip.compress(pack({"keys": saved, **expected}), mtime=0))


if __name__ == "__main__":
    main()

"""Data of every released format opens whole, and carries on."""

import gzip
from pathlib import Path

import numpy as np
import pytest

from mimoloop.arrays import stack
from mimoloop.packing import unpack
from mimoloop_client import Client
from mimoloop_worker import records


@pytest.mark.parametrize("version", range(1, records.FORMAT + 1))
def test_it_opens_and_carries_on(own_server, version):
    saved = unpack(
        gzip.decompress(Path(__file__).with_name(f"format-{version}.msgpack.gz").read_bytes())
    )
    transaction = own_server.redis().pipeline()
    for key, kind, items in saved["keys"]:
        if kind == b"hash":
            transaction.hset(key, mapping=dict(items))
        elif kind == b"list":
            transaction.rpush(key, *items)
        else:  # an index, whose scores are 0; or the leases, which have long run out
            transaction.zadd(key, dict.fromkeys(items, 0))
    transaction.execute()

    with Client(own_server.url) as client:
        assert {job.id for job in client.jobs()} == set(saved["jobs"])
        assert {loop.id for loop in client.loops()} == set(saved["loops"])
        for job_id, rate in saved["jobs"].items():
            assert client.wait(job_id, timeout=60).sum_rate == pytest.approx(rate, abs=1e-7)
        for loop_id, later in saved["loops"].items():
            assert len(client.loop(loop_id).history().splitlines()) == 6
            frame = client.loop(loop_id).frame()
            for step in later["steps"]:
                frame.step(**step)
            np.testing.assert_allclose(stack(frame.covariances), later["covariances"], atol=1e-7)
        for network_id, rate in saved["networks"].items():
            assert client.solve({"id": network_id}).sum_rate == pytest.approx(rate)
        for comparison_id, rate in saved["comparisons"].items():
            assert client.comparison(comparison_id).algorithms[0].median_sum_rate == rate

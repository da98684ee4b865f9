"""Uploaded networks in Redis."""

from datetime import datetime
from typing import Any

import redis
from pydantic import BaseModel, Field

from mimoloop.channels.scenario import Scenario
from mimoloop.common.packing import pack
from mimoloop.common.spec import added
from mimoloop_worker import migrations, records
from mimoloop_worker.records import Identity

INDEX = "mimoloop:networks"


class NetworkShape(BaseModel):
    rx_antennas: int
    tx_antennas: list[int]
    snapshots: int
    subcarriers: int = added(1, description="Left out if 1.")
    read_as: str | None = Field(description="How the file was read, if it came from one.")
    warnings: list[str] = added([], description="Left out if there are none.")

    @classmethod
    def of(cls, scenario: Scenario) -> "NetworkShape":
        return cls(
            rx_antennas=scenario.rx_antennas,
            tx_antennas=scenario.antennas.tolist(),
            snapshots=len(scenario.series),
            subcarriers=scenario.subcarriers,
            warnings=scenario.warnings,
            read_as=scenario.read_as,
        )


class StoredNetwork(NetworkShape):
    id: str
    created_at: datetime


def _key(network_id: str) -> str:
    return records.key("network", network_id)


class NetworkStore:
    def __init__(self, connection: redis.Redis) -> None:
        self._redis: Any = connection

    def create(self, identity: Identity, scenario: Scenario) -> StoredNetwork:
        key, header = _key(identity.id), identity.header()
        fields = {
            "shape": NetworkShape.of(scenario).model_dump_json(),
            "scenario": pack(scenario.dump()),
        }

        def write(pipeline: Any) -> None:
            if not identity.is_repeat(pipeline.hget(key, "fingerprint")):
                pipeline.multi()
                pipeline.hset(key, mapping=header | fields)
                pipeline.zadd(INDEX, {header["entry"]: 0})

        records.transact(self._redis, key, write)
        return self.get(identity.id)

    def get(self, network_id: str) -> StoredNetwork:
        entry, shape = self._read(network_id, "entry", "shape")
        fields = dict(NetworkShape.model_validate_json(shape))
        return StoredNetwork(id=network_id, created_at=records.created_at(entry), **fields)

    def scenario(self, network_id: str) -> Scenario:
        version, packed = self._read(network_id, "format", "scenario")
        return migrations.scenario(int(version), packed)

    def delete(self, network_id: str) -> None:
        (entry,) = self._read(network_id, "entry")
        records.deletions(self._redis).unlink(_key(network_id)).zrem(INDEX, entry).execute()

    def _read(self, network_id: str, *fields: str) -> list[bytes]:
        version, *values = self._redis.hmget(_key(network_id), "format", *fields)
        records.check_format(version, "network", network_id)
        return list(values)

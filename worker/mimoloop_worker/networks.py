"""Uploaded networks in Redis."""

import time
from datetime import datetime
from typing import Any

import numpy as np
import redis
from pydantic import BaseModel, Field

from mimoloop.channels.cells import CellSize, Sizes
from mimoloop.channels.scenario import Scenario, short_shape
from mimoloop.common.arrays import Real
from mimoloop.common.packing import pack
from mimoloop.common.spec import added
from mimoloop_worker import migrations, records
from mimoloop_worker.records import Identity
from mimoloop_worker.storage import pieces, replicas

INDEX = "mimoloop:networks"

_NOTE_USE = """
if redis.call('EXISTS', KEYS[1]) == 1 then redis.call('HSET', KEYS[1], 'used_at', ARGV[1]) end
"""


class NetworkShape(BaseModel):
    rx_antennas: int
    tx_antennas: list[int]
    snapshots: int
    subcarriers: int = added(1, description="Left out if 1.")
    read_as: str | None = Field(description="How the file was read, if it came from one.")
    warnings: list[str] = added([], description="Left out if there are none.")
    powers: list[float] | None = added(description="Left out if all are 1, or are not known.")
    cells: list[CellSize] | None = added()

    @classmethod
    def of(cls, scenario: Scenario) -> "NetworkShape":
        powers, cells = scenario.powers, scenario.cells
        return cls(
            powers=None if powers is None or not (abs(powers - 1) > 0).any() else powers.tolist(),
            cells=[CellSize(users=users, rx_antennas=rx) for users, rx in cells or ()] or None,
            rx_antennas=scenario.rx_antennas,
            tx_antennas=scenario.antennas.tolist(),
            snapshots=len(scenario.series),
            subcarriers=scenario.subcarriers,
            warnings=scenario.warnings,
            read_as=scenario.read_as,
        )

    def description(self) -> dict[str, Any]:
        """As `Scenario.description`, for channels whose source is not known."""
        sizes = [self.snapshots, self.subcarriers, len(self.tx_antennas), self.rx_antennas]
        return {"shape": short_shape([*sizes, max(self.tx_antennas)])}

    def posing(self) -> tuple[Real | None, Sizes | None]:
        """The powers and the cells, as `Link.problem` takes them."""
        powers = None if self.powers is None else np.array(self.powers)
        return powers, [(cell.users, cell.rx_antennas) for cell in self.cells or ()] or None


class StoredNetwork(NetworkShape):
    id: str
    created_at: datetime
    file: str | None = added(description="The name of the file that it came from.")


def _key(network_id: str) -> str:
    return records.key("network", network_id)


class NetworkStore:
    def __init__(self, connection: redis.Redis, min_replicas: int = 0) -> None:
        self._redis: Any = connection
        self._replicas = min_replicas

    def create(self, identity: Identity, scenario: Scenario) -> StoredNetwork:
        if earlier := records.find_repeat(self._redis, identity, self._replicas):
            return self.get(earlier)
        key, header = _key(identity.id), identity.header()
        fields = {
            "shape": NetworkShape.of(scenario).model_dump_json(),
            "scenario": pack(scenario.dump()),
            "file": scenario.description().get("file", ""),
        }
        with pieces.replacing(self._redis, key, header | fields) as store:

            def write(pipeline: Any) -> None:
                if not identity.is_repeat(pipeline.hget(key, "fingerprint")):
                    store(pipeline)
                    pipeline.zadd(INDEX, {header["entry"]: 0})

            records.transact(self._redis, key, write, self._replicas)
        return self.get(identity.id)

    def get(self, network_id: str) -> StoredNetwork:
        entry, shape = self._read(network_id, "entry", "shape")
        fields = dict(NetworkShape.model_validate_json(shape))
        fields["file"] = (self._redis.hget(_key(network_id), "file") or b"").decode() or None
        return StoredNetwork(id=network_id, created_at=records.created_at(entry), **fields)

    def scenario(self, network_id: str) -> Scenario:
        version, packed = self._read(network_id, "format", "scenario")
        return migrations.scenario(int(version), packed)

    def note_use(self, network_id: str) -> None:
        self._redis.eval(_NOTE_USE, 1, _key(network_id), time.time())

    def last_use(self, network_id: str) -> float:
        """When `note_use` was last called, or else when it was made."""
        used = self._redis.hget(_key(network_id), "used_at")
        return float(used) if used else self.get(network_id).created_at.timestamp()

    def delete(self, network_id: str) -> None:
        key = _key(network_id)
        version, entry = self._redis.hmget(key, "format", "entry")
        records.check_format(version, "network", network_id)
        pipeline = records.deletions(self._redis).unlink(key).zrem(INDEX, entry or "")
        replicas.execute(pipeline, self._replicas)

    def _read(self, network_id: str, *names: str) -> list[bytes]:
        version, *values = pieces.read(self._redis, _key(network_id), "format", *names)
        records.check_format(version, "network", network_id)
        records.require_whole("network", network_id, **dict(zip(names, values, strict=True)))
        return values

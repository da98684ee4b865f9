"""What an API process needs to know."""

import json
from dataclasses import asdict, dataclass, field
from typing import Self


@dataclass(frozen=True)
class Settings:
    redis_url: str = field(repr=False)
    api_key: str | None = field(default=None, repr=False)
    allowed_hosts: list[str] = field(default_factory=list)
    worker_group: str = ""  # the prefix of the names of the workers started beside it
    workers: int = 0
    api_processes: int = 1
    shared_dir: str = ""  # where the API processes keep their metrics, and mark that they are warm

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls(**json.loads(text))

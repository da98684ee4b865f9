"""Where the server is, and how patient to be with it."""

from dataclasses import dataclass, field
from typing import Any

from mimoloop_client._retries import Retries


@dataclass(frozen=True)
class Server:
    url: str
    api_key: str | None = field(repr=False)
    timeout: float
    retry_for: float

    def __post_init__(self) -> None:
        if not self.url.startswith(("http://", "https://")):
            raise ValueError(f"base_url should start with http:// or https://, but is {self.url!r}")

    def retries(self) -> Retries:
        return Retries(self.url, self.retry_for)

    def http_options(self) -> dict[str, Any]:
        return {"base_url": self.url, "headers": self._headers(), "timeout": self.timeout}

    def socket_options(self, path: str) -> dict[str, Any]:
        return {
            "uri": "ws" + self.url.removeprefix("http").rstrip("/") + path,
            "additional_headers": self._headers(),
            "open_timeout": self.timeout,
            "close_timeout": 1,
            "compression": None,
            "max_size": None,
        }

    def _headers(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self.api_key}"} if self.api_key else {}

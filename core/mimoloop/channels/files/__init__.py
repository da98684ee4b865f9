"""Channels from users' files. The format is told by the content, not by the name.

The child process of `isolation` imports this package, and starts quickly only while the readers
import neither numba nor pydantic.
"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mimoloop.channels.scenario import Scenario


def load(path: str | os.PathLike[str], *, isolated: bool = False, **options: Any) -> "Scenario":
    """Read a network from a file.

    The options are `variable`, `axes`, `pages`, `users`, `snapshot` and `subcarrier` (an index, or
    "all"); `bandwidth_hz`, `delays` and `subcarriers` for paths; and either `snr_db` or `power` and
    `noise_power`. The answer's `read_as` says how the file was taken, and `warnings` what is in
    doubt. `isolated` reads it in a child process, so that a damaged file cannot crash or hang this
    one.
    """
    from mimoloop.channels.files import arrays, described, isolation, reading
    from mimoloop.channels.files.options import ReadOptions
    from mimoloop.common.spec import parse

    checked = parse(ReadOptions, options)
    found = (isolation.read if isolated else reading.read)(Path(path), checked.selection())
    scenario = (
        described.build(found, checked) if isinstance(found, dict) else arrays.scale(found, checked)
    )
    return arrays.with_source(scenario, checked, file=Path(path).name)


__all__ = ["load"]

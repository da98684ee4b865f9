"""The HTTP and WebSocket service, and the `mimoloop` command. No Python name here is public."""

import gc

gc.set_threshold(20_000)  # at the default, collections take a fifth of a process's start

"""The HTTP and WebSocket service, and the `mimoloop` command. No Python name here is public."""

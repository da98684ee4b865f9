"""Live loops: what their requests hold, their state in Redis, and how a step changes it."""

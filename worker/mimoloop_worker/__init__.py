"""Jobs: their records in Redis, and the RQ worker that runs them. Nothing here is public."""

"""The sections of the speed benchmark. Each yields the rows of its part of the table."""

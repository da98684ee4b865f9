"""Learners on simulated networks."""

"""The parts of bench/bayes.py: the links, what tunes them, and the rows of its tables."""

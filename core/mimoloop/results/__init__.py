"""What a solver or a simulation found, as values, files and plots."""

"""Channel matrices, and where they come from: requests, statistical models and files."""

"""The public functions and results. Only the command line imports this package."""

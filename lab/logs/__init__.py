"""Reading the logs of a run."""

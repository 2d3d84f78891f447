"""The parts of a sweep: what to search, how to score a trial, and where trials are kept."""

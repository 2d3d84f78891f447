"""Gaze from live streams, a sample at a time."""

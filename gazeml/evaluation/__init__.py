"""Scores of gaze against targets."""

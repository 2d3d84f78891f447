"""Rotations and screens."""

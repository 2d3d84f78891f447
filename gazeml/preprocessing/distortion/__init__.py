"""Correction of a magnetic tracker's distorted field."""

from gazeml.preprocessing.distortion.transformer import PolynomialDistortion, load_distortion

__all__ = ["PolynomialDistortion", "load_distortion"]

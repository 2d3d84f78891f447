"""Correction of a magnetic tracker's distorted field."""

from gazeml.preprocessing.distortion.transformer import PolynomialDistortion

__all__ = ["PolynomialDistortion"]

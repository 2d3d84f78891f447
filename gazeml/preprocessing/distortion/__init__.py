"""Correction of a magnetic tracker's distorted field (Barabas et al., 2004; Caldwell et al., 2000)."""

from gazeml.preprocessing.distortion.transformer import PolynomialDistortion, load_distortion

__all__ = ["PolynomialDistortion", "load_distortion"]

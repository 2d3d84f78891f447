"""Figures, each a function that takes and returns matplotlib axes, and the pages that hold them."""

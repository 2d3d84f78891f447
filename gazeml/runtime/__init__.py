"""Fitted arrays, the compiled code that predicts from them, and the model file."""

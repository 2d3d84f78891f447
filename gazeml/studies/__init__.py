"""Comparisons, studies and sweeps: the only code that knows mlflow, optuna and Dask."""

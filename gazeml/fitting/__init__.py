"""The torch and gpytorch side of the estimators, imported only to fit."""

"""From a method's name and settings to an estimator."""

import inspect
import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator, is_regressor

import gazeml
from gazeml.errors import GazemlError
from gazeml.geometry.screen import Screen
from gazeml.studies.regressor import for_tables

#: Each built-in method's class in `gazeml`.
METHODS = {
    "geometric": "GeometricGaze",
    "gp": "GPGaze",
    "hybrid": "HybridGaze",
    "polynomial": "PolynomialGaze",
    "primary": "PrimaryGaze",
}
#: The methods that are compared unless others are named.
COMPARED = ("geometric", "gp", "hybrid", "polynomial")


def make_estimator(method: str, screen: Screen, settings: Mapping[str, Any] | None = None) -> Any:
    """An unfitted estimator that takes the project's table.

    Parameters
    ----------
    method : str
        A name in `METHODS`, or a regressor's dotted name such as ``sklearn.svm.SVR``.
    screen : Screen
        Passed to the methods that take one.
    settings : mapping, optional
        Parameters of the method's class.
    """
    kind = _find_class(method)
    parameters = inspect.signature(kind).parameters
    known = [name for name in parameters if name != "screen"]
    open_ended = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    unknown = [name for name in settings or {} if name not in known]
    if unknown and not open_ended:
        raise GazemlError(
            f"The method {method} has no setting {', '.join(unknown)}. "
            f"Its settings are: {', '.join(known) or 'none'}."
        )
    try:
        estimator = kind(**({"screen": screen} if "screen" in parameters else {}), **settings or {})
    except TypeError as error:
        raise GazemlError(f"Cannot make the method {method}: {error}.") from error
    if not is_regressor(estimator):
        raise GazemlError(f"{method} is no regressor. Name one, such as sklearn.svm.SVR.")
    return for_tables(estimator)


def named_estimators(methods: Iterable[Any] | Mapping[str, Any], screen: Screen) -> dict[str, Any]:
    """Estimators that take the project's table, from a list or dict of names and regressors."""
    if isinstance(methods, str | BaseEstimator):
        methods = [methods]
    pairs = methods.items() if isinstance(methods, Mapping) else [(_name(m), m) for m in methods]
    estimators = {}
    for name, method in pairs:
        if str(name) in estimators:
            raise GazemlError(f"Two methods are called {name}. Pass a dict, to name each.")
        if isinstance(method, str):
            estimators[str(name)] = make_estimator(method, screen)
        elif all(hasattr(method, a) for a in ("fit", "predict", "get_params")) and not isinstance(
            method, type
        ):
            estimators[str(name)] = for_tables(method)
        else:
            raise GazemlError(f"A method is a name or a regressor, such as SVR(); got {method!r}.")
    if not estimators:
        raise GazemlError(f"Name a method or more: {', '.join(METHODS)}.")
    return estimators


def _name(method: Any) -> str:
    if isinstance(method, str):
        return method
    kind = type(method).__name__
    return next((name for name, built_in in METHODS.items() if built_in == kind), kind)


def read_settings(
    path: str | os.PathLike[str], methods: Sequence[str]
) -> dict[str, dict[str, Any]]:
    """The settings of each of `methods`, from a TOML file with a table for each method.

    With a single method, its settings may stand at the top of the file.
    """
    try:
        content = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise GazemlError(f"{path} is not a TOML file in UTF-8: {error}.") from error
    tables = _tables(content, "")
    loose = tables.pop("", {})
    if loose and len(methods) > 1:
        raise GazemlError(
            f"{path}: say which method {', '.join(loose)} is for, by a line such as [hybrid] above."
        )
    for name in tables:
        if name not in METHODS and "." not in name:
            raise GazemlError(f"{path}: [{name}] is no method. Choose from {', '.join(METHODS)}.")
    return {method: loose | tables.get(method, {}) for method in methods}


def _tables(content: dict[str, Any], name: str) -> dict[str, dict[str, Any]]:
    """Undo the nesting that TOML makes of a dotted name such as [sklearn.svm.SVR]."""
    tables: dict[str, dict[str, Any]] = {}
    for key, value in content.items():
        if isinstance(value, dict):
            tables |= _tables(value, f"{name}.{key}".lstrip("."))
        else:
            tables.setdefault(name, {})[key] = value
    return tables


def _find_class(method: str) -> type:
    if method in METHODS:
        return getattr(gazeml, METHODS[method])
    module, _, name = method.rpartition(".")
    remedy = f"Choose from {', '.join(METHODS)}, or name a regressor such as sklearn.svm.SVR."
    if not module or module.startswith("."):
        raise GazemlError(f"There is no method {method!r}. {remedy}")
    try:
        kind = getattr(import_module(module), name)
    except (ImportError, AttributeError) as error:
        raise GazemlError(f"Cannot import the method {method}: {error}. {remedy}") from error
    if not (isinstance(kind, type) and issubclass(kind, BaseEstimator)):
        raise GazemlError(f"{method} is not a scikit-learn estimator class. {remedy}")
    return kind

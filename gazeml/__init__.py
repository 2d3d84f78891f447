"""Where on a screen a freely moving person looks, and how far each estimate can be trusted.

Names are imported on first use, so that ``import gazeml`` and ``gazeml --help`` stay quick.
"""

from importlib import import_module
from typing import Any

from gazeml.version import __version__ as __version__

_HOMES = {
    "CylindricalScreen": "geometry.screen",
    "GazemlError": "errors",
    "GazemlWarning": "errors",
    "Screen": "geometry.screen",
    "read": "io",
    "align": "preprocessing.align",
    "overlap": "evaluation.overlap",
    "compare": "studies.compare",
    "study": "studies.study",
    "sweep": "studies.sweep",
    "read_screen": "io.screen_file",
    "PolynomialDistortion": "preprocessing.distortion",
    "GeometricGaze": "estimators.geometric",
    "HybridGaze": "estimators.hybrid",
    "PrimaryGaze": "estimators.primary",
    "GPGaze": "estimators.gp",
    "PolynomialGaze": "estimators.polynomial",
    "SceneGaze": "estimators.scene",
    "ConfidenceFilter": "evaluation.confidence",
    "settled": "preprocessing.settled",
    "gaze_errors": "evaluation.accuracy",
    "pairings": "evaluation.splits",
    "TimeBlockSplit": "evaluation.splits",
    "save": "persistence",
    "load": "persistence",
    "compile": "estimators.pipeline",
}
_PACKAGES = ("datasets", "report", "video")
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"gazeml.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'gazeml' has no attribute {name!r}")
    return getattr(import_module(f"gazeml.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*_HOMES, *_PACKAGES, "__version__"])

"""OpenCV, and images of any depth and colour as the 8-bit grey that the detectors take."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gazeml.errors import GazemlError, import_extra
from gazeml.schema import Floats

# The decoders would otherwise print about every damaged frame; `Frames` reports those itself.
os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
cv2: Any = import_extra("cv2", "video")

Grey = NDArray[np.uint8]
Image = NDArray[np.float32]


def to_grey(image: ArrayLike, name: str = "image") -> Grey:
    """An image as contiguous 8-bit grey. Colour is taken as BGR; other depths are stretched."""
    array = np.asarray(image)
    if array.ndim == 3 and array.shape[2] in (1, 2):
        array = array[..., 0]
    coloured = array.ndim == 3 and array.shape[2] in (3, 4)
    if array.dtype.kind not in "buif" or not (array.ndim == 2 or coloured) or not array.size:
        found = f"shape {array.shape} of {array.dtype}" if array.ndim else type(image).__name__
        raise GazemlError(
            f"The {name} must be an array of numbers, (height, width) or (height, width, 3); "
            f"got {found}. Read a file with cv2.imread, and check that it did not return None."
        )
    if array.dtype != np.uint8:
        array = array.astype(np.float32)
    if coloured:
        array = cv2.cvtColor(np.ascontiguousarray(array[..., :3]), cv2.COLOR_BGR2GRAY)
    if array.dtype != np.uint8:
        array = _stretch(array)
    return np.require(array, requirements=["C", "W"])


def _stretch(image: Image) -> Grey:
    known = np.isfinite(image)
    if not known.any():
        return np.zeros(image.shape, np.uint8)
    image = np.where(known, image, image[known].min())
    # A hot pixel, a highlight or a caption must not squeeze everything else into a few levels.
    smooth = cv2.medianBlur(image, 3)
    low, high = cv2.minMaxLoc(smooth)[:2]
    if high > low:
        high = min(high, low + 8 * float(np.quantile(smooth[smooth > low][::7], 0.98) - low))
    else:
        low, high = image.min(), image.max()
    return np.clip((image - low) * (255 / ((high - low) or 1)) + 0.5, 0, 255).astype(np.uint8)


def read_image(path: str | os.PathLike[str]) -> Grey:
    """An image file as 8-bit grey."""
    try:
        data = np.fromfile(Path(path), np.uint8)
    except OSError as error:
        raise GazemlError(f"Cannot read {path}: {error.strerror}. Check the name.") from error
    image = cv2.imdecode(data, cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR) if data.size else None
    if image is None:
        raise GazemlError(f"{path} is not a readable image. Save it as PNG, JPEG, TIFF or BMP.")
    return to_grey(image)


def shrink(image: NDArray[Any], factor: float) -> tuple[NDArray[Any], Floats]:
    """An image averaged down by about `factor`, and the map from its pixels to the original's."""
    height, width = image.shape
    size = max(round(width / factor), 1), max(round(height / factor), 1)
    x, y = width / size[0], height / size[1]
    back = np.array([[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2], [0, 0, 1]])
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA), back


def blur(image: Image, sigma: float) -> Image:
    """A Gaussian blur."""
    size = 2 * int(3 * sigma + 0.5) + 1
    return cv2.GaussianBlur(image, (size, size), sigma)

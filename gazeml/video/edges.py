"""The pupil's margin, from the radial gradient: first along rays, then across a fitted outline."""

import math

import numpy as np

from gazeml.schema import Floats
from gazeml.video.ellipses import NOWHERE, Ellipse, axes, compiled, consensus, fit, offset
from gazeml.video.images import Grey

RAYS = 48
STEPS = 8  # samples to either side of the outline


@compiled
def sample(image: Grey, x: float, y: float) -> float:
    """The level between pixels, or NaN outside the image."""
    if not (0 <= x < image.shape[1] - 1 and 0 <= y < image.shape[0] - 1):
        return math.nan
    column, row = int(x), int(y)
    x, y = x - column, y - row
    upper = image[row, column] * (1 - x) + image[row, column + 1] * x
    lower = image[row + 1, column] * (1 - x) + image[row + 1, column + 1] * x
    return upper * (1 - y) + lower * y


@compiled
def quantile(values: Floats, share: float) -> float:
    """A quantile of a few values, without the NaNs. It compiles much faster than NumPy's."""
    ordered, count = np.empty(len(values)), 0
    for value in values:
        if value == value:
            place = count
            while place > 0 and ordered[place - 1] > value:
                ordered[place] = ordered[place - 1]
                place -= 1
            ordered[place] = value
            count += 1
    return ordered[int(share * (count - 1) + 0.5)] if count else math.nan


@compiled
def levels_around(image: Grey, x: float, y: float, radius: float) -> tuple[float, float]:
    """The level of a dark region, and the rise from it to its nearest surround."""
    inside, outside = np.empty(24), np.empty(24)
    for i in range(24):
        dx, dy = radius * math.cos(2.39996 * i), radius * math.sin(2.39996 * i)
        near, far = 0.8 * math.sqrt((i + 0.5) / 24), 1.3 + 0.4 * i / 24
        inside[i] = sample(image, x + near * dx, y + near * dy)
        outside[i] = sample(image, x + far * dx, y + far * dy)
    dark = quantile(inside, 0.3)
    return dark, quantile(outside, 0.45) - dark


@compiled
def outline(image: Grey, x: float, y: float, radius: float) -> Ellipse:
    """The rough outline of the dark region at (x, y), or `NOWHERE`."""
    dark, rise = levels_around(image, x, y, radius)
    if not rise > 1:
        return NOWHERE
    step = radius / 10
    profile, points, beyond = np.empty(36), np.empty((2 * RAYS, 5)), np.empty(2 * RAYS)
    count = rays = 0
    for ray in range(RAYS):
        dx, dy = math.cos(2 * math.pi * ray / RAYS), math.sin(2 * math.pi * ray / RAYS)
        for i in range(len(profile)):
            profile[i] = sample(image, x + dx * i * step, y + dy * i * step)
        found, in_pupil = 0, False
        for i in range(2, len(profile) - 3):
            in_pupil = in_pupil or profile[i - 2] < dark + 0.35 * rise
            before, after = profile[i] - profile[i - 2], profile[i + 2] - profile[i]
            slope = profile[i + 1] - profile[i - 1]
            if profile[i - 2] > dark + 0.7 * rise:
                in_pupil = False  # until the ray is past a reflection, and in the dark again
            if not (in_pupil and before <= slope > after and before + after > 0.35 * rise):
                continue
            reach = step * (i + (before - after) / (2 * (before - 2 * slope + after)))
            px, py = x + dx * reach, y + dy * reach
            gx = sample(image, px + step, py) - sample(image, px - step, py)
            gy = sample(image, px, py + step) - sample(image, px, py - step)
            length = math.hypot(gx, gy)
            if length > 0:
                points[count, 0], points[count, 1] = px, py
                points[count, 3], points[count, 4] = gx / length, gy / length
                beyond[count] = profile[i + 2] - dark
                count, found, in_pupil = count + 1, found + 1, False
                if found == 2:
                    break
        rays += found > 0
    if rays < RAYS // 3:
        return NOWHERE
    iris = quantile(beyond[:count], 0.4)
    for i in range(count):  # an edge onto something other than the iris counts for less
        points[i, 2] = 1.0 if 0.6 * iris < beyond[i] < 1.5 * iris else 0.4
    return consensus(points[:count], x, y, radius, max(0.045 * radius, 0.4))


@compiled
def _cross(image: Grey, ellipse: Ellipse, step: float, points: Floats, levels: Floats) -> None:
    """Find the edge along each normal, with the levels inside and outside it and its steepness."""
    major, minor, angle = axes(ellipse)
    cos, sin = math.cos(angle), math.sin(angle)
    aside = 2 * major / len(points)
    profile = np.empty(2 * STEPS + 1)
    for i in range(len(points)):
        turn = 2 * math.pi * i / len(points)
        along, across = major * math.cos(turn), minor * math.sin(turn)
        x, y = ellipse[0] + along * cos - across * sin, ellipse[1] + along * sin + across * cos
        _, nx, ny = offset(ellipse, x, y)
        for k in range(len(profile)):
            px, py = x + (k - STEPS) * step * nx, y + (k - STEPS) * step * ny
            profile[k] = (
                sample(image, px - aside * ny, py + aside * nx)
                + sample(image, px + aside * ny, py - aside * nx)
            ) / 2
        peak, steepest = STEPS, 0.0
        for k in range(4, len(profile) - 4):
            slope = profile[k + 2] + profile[k + 1] - profile[k - 1] - profile[k - 2]
            slope *= 1 - 0.02 * (k - STEPS) ** 2
            if slope > steepest:
                peak, steepest = k, slope
        inner = (profile[peak - 4] + profile[peak - 3]) / 2
        outer = (profile[peak + 4] + profile[peak + 3]) / 2
        half, reach = (inner + outer) / 2, math.nan
        for k in range(peak - 2, peak + 2):
            if profile[k] < half <= profile[k + 1]:
                reach = (k - STEPS + (half - profile[k]) / (profile[k + 1] - profile[k])) * step
        points[i, 0], points[i, 1] = x + reach * nx, y + reach * ny
        levels[0, i], levels[1, i] = inner, outer
        levels[2, i] = (profile[peak + 1] - profile[peak - 1]) / (outer - inner)


@compiled
def refine(image: Grey, ellipse: Ellipse) -> tuple[Ellipse, float, float, float, float]:
    """Fit an ellipse to the margin near a rough one, to a fraction of a pixel.

    Returns the ellipse (or `NOWHERE`), the share of its outline that an edge supports, the levels
    just inside and outside, and the edge's steepness (1 for a step).
    """
    major, minor, _ = axes(ellipse)
    count = min(max(int(4 * major), 40), 96)
    points, levels = np.empty((count, 2)), np.empty((3, count))
    trust, weights, misses = np.empty(count), np.empty(count), np.empty(count)
    inner = outer = 0.0
    for _ in range(2):
        _cross(image, ellipse, max(0.025 * minor, min(0.1 * minor, 0.7)), points, levels)
        for i in range(count):
            if math.isnan(points[i, 0]):
                levels[0, i] = levels[1, i] = levels[2, i] = math.nan
        inner = quantile(levels[0], 0.3)
        rough = quantile(levels[1], 0.6) - inner
        for i in range(count):
            if levels[0, i] > inner + 0.5 * rough:
                levels[1, i] = math.nan
        outer = quantile(levels[1], 0.5)
        contrast = outer - inner
        for i in range(count):
            trust[i] = 0.0
            if levels[1, i] - levels[0, i] > 0.3 * contrast > 0:
                odd = ((levels[1, i] - outer) / 0.4) ** 2 + ((levels[0, i] - inner) / 0.2) ** 2
                trust[i] = 1 / (1 + (odd / contrast**2) ** 2)
            else:
                points[i, 0] = points[i, 1] = 0.0
        for _ in range(4):
            for i in range(count):
                miss = abs(offset(ellipse, points[i, 0], points[i, 1])[0])
                misses[i] = miss if trust[i] > 0.3 else math.nan
                weights[i] = miss
            scatter = min(max(quantile(misses, 0.4) * 1.9, 0.04), 0.2 + 0.02 * minor)
            for i in range(count):  # Tukey's biweight
                weights[i] = trust[i] * max(1 - (weights[i] / (4 * scatter)) ** 2, 0.0) ** 2
            ellipse = fit(points, weights, 8 * (scatter / minor) ** 2)
            if ellipse[2] == 0 or axes(ellipse)[0] > 1.5 * major:
                return NOWHERE, 0.0, 0.0, 0.0, 0.0
    support, tolerance = 0, 0.35 + 0.035 * minor
    for i in range(count):
        if trust[i] > 0.02 and abs(offset(ellipse, points[i, 0], points[i, 1])[0]) < tolerance:
            support += 1
        else:
            levels[2, i] = math.nan
    return ellipse, support / count, inner, outer, quantile(levels[2], 0.5)


@compiled
def interior(
    image: Grey, ellipse: Ellipse, inner: float, outer: float
) -> tuple[float, float, float, float]:
    """What lies in and around an ellipse, given the levels to either side of its outline.

    Returns the share of its area that is dark, the lowest decile and the median of that part,
    and the share of a band around the ellipse that is not dark.
    """
    major, minor, angle = axes(ellipse)
    cos, sin = math.cos(angle), math.sin(angle)
    levels = np.empty(64)
    dark = bright = around = 0
    for i in range(96):  # a sunflower spiral covers the area evenly
        reach = 0.85 * math.sqrt((i + 0.5) / 64) if i < 64 else 1.25 + 1 / minor
        along, across = reach * major * math.cos(2.39996 * i), reach * minor * math.sin(2.39996 * i)
        x, y = ellipse[0] + along * cos - across * sin, ellipse[1] + along * sin + across * cos
        level = sample(image, x, y)
        if i >= 64:
            around += level == level
            bright += level > inner + 0.35 * (outer - inner)
        elif level < (inner + outer) / 2:
            levels[dark] = level
            dark += 1
    part = levels[:dark]
    return dark / 64, quantile(part, 0.08), quantile(part, 0.5), bright / max(around, 1)

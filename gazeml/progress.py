"""Progress bars: shown on a terminal, silent when piped."""

import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress(
    steps: Iterable[Any] | None, label: str, *, total: float | None = None, unit: str = "step"
) -> Any:
    """Wrap `steps` in a bar, or with None return a bar to `update` by hand."""
    large = (total or 0) >= 10_000
    return tqdm(steps, label, total, leave=False, unit=unit, unit_scale=large, disable=None)


def notice(message: str) -> None:
    """Explain a wait, above any bars."""
    if sys.stderr is not None and sys.stderr.isatty():
        tqdm.write(message, file=sys.stderr)

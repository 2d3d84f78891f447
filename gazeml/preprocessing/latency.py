"""What a calibration remembers about the motion tracker's clock.

An offset between two streams is a latency plus the difference of their clocks. A small one is taken
as pure latency, which belongs to the equipment and holds for later recordings. A large one belongs
to the clocks, which may restart with every take, so it is reused only for the same head recording.
"""

from typing import Any

import pandas as pd

#: Offsets below this many seconds count as latency.
LONGEST_LATENCY = 0.5


def remember_clock(model: Any, table: pd.DataFrame) -> None:
    """Note in ``model.metadata_`` how `align` placed the head in the calibration's `table`."""
    offset = table.attrs.get("head_offset")
    if offset is None:
        return
    if abs(offset) < LONGEST_LATENCY:
        model.metadata_["head_latency"] = float(offset)
    else:
        model.metadata_["head_clock"] = {
            "offset": float(offset),
            "rate_error": float(table.attrs.get("head_rate_error", 0.0)),
            "checksum": table.attrs.get("head_checksum"),
        }


def saved_latency(model: Any) -> float:
    """The seconds to add to the head's times where both streams share a clock; 0 if unknown."""
    return float(model.metadata_.get("head_latency", 0.0))

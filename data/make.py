"""Make the simulated samples in this folder: python data/make.py"""

from pathlib import Path

from gazeml import schema
from gazeml.datasets import simulate

RATE, DWELL = 50, 1.5
DECIMALS = {"time": 2, **dict.fromkeys(schema.POSITION, 4), **dict.fromkeys(schema.QUATERNION, 4)}


def samples():
    """The three tables, by name."""
    table = simulate("walking", dynamic=120, static=135, rate=RATE, eyes=2, slip=1.5, seed=1)
    table = table.drop(columns=["true_u", "true_v"])
    table = table.round({name: DECIMALS.get(name, 1) for name in schema.NUMERIC})
    pursuit, grid = (table[table["task"] == task] for task in ("dynamic", "static"))
    is_check = (grid.index - grid.index[0]) // round(RATE * DWELL) % 10 == 0
    return {"calibration": pursuit, "validation": grid[~is_check], "checks": grid[is_check]}


if __name__ == "__main__":
    for name, table in samples().items():
        table.to_csv(Path(__file__).with_name(f"{name}.csv"), index=False, lineterminator="\n")

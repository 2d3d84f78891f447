"""How well `align(head_offset="auto")` finds a motion tracker's clock.

python experiments/clock_offset.py [DATA_FOLDER]
"""

import sys
import time
from pathlib import Path

import numpy as np

import gazeml
from gazeml import schema
from gazeml.datasets import MUG_SCREEN, SIMULATED_SCREEN, simulate

RIG_OFFSET = 5122.35


def split(table, offset, rate_error=0.0):
    """The eye with its targets, and the head on a clock to which `offset` must be added."""
    head = table[["time", *schema.HEAD]].copy()
    start = head["time"].iloc[0]
    head["time"] = start - offset + (head["time"] - start) / (1 + rate_error)
    return table.drop(columns=schema.HEAD), head


def report(name, streams, offset, **options):
    began = time.process_time()
    try:
        table = gazeml.align(*streams, head_offset="auto", **options)
    except gazeml.GazemlError as error:
        print(f"| {name} | refused: {error.reason} | | | |")
        return None
    miss, std = table.attrs["head_offset"] - offset, table.attrs["head_offset_std"]
    print(
        f"| {name} | {1000 * miss:+.1f} | {1000 * std:.1f} | "
        f"{1e6 * table.attrs['head_rate_error']:.1f} | {time.process_time() - began:.1f} |"
    )
    return table


def later_error(table):
    """The hybrid's mean error in pixels after the first 120 s, on which it is calibrated."""
    early = table["time"] < table["time"].min() + 120
    model = gazeml.HybridGaze(SIMULATED_SCREEN).fit(table[early], table[early][schema.TARGET])
    miss = model.predict(table[~early]) - table[~early][schema.TARGET].to_numpy()
    return np.nanmean(np.hypot(*miss.T))


def main(data):
    print("| Recording | Miss, ms | Standard error, ms | Rate error, ppm | CPU, s |")
    print("|---|---|---|---|---|")
    rig = [gazeml.read(data / "simulated/rig" / f) for f in ("eye.asc", "head.csv", "targets.csv")]
    found = report("Simulated rig, three files", rig, RIG_OFFSET, screen=SIMULATED_SCREEN)

    dynamic, static = (gazeml.read(data / f"mug/move_{part}.txt") for part in ("train", "test"))
    report("Real, pursuit", split(dynamic, 3.2), 3.2, screen=MUG_SCREEN)
    report("Real, grid", split(static, 3.2), 3.2, screen=MUG_SCREEN)
    model = gazeml.GeometricGaze(MUG_SCREEN).fit(dynamic, dynamic[schema.TARGET])
    untargeted = split(static.drop(columns=schema.TARGET), 3.2)
    report("Real, grid, with a model and no targets", untargeted, 3.2, model=model)
    mixed = split(dynamic, 0)[0], split(static, 0)[1]
    report("Real, the head of the other recording", mixed, 0, screen=MUG_SCREEN)

    for name in ("walking", "free", "fixed"):
        streams = split(gazeml.read(data / f"simulated/{name}.parquet"), 7200.04)
        report(f"Simulated, {name}", streams, 7200.04, screen=SIMULATED_SCREEN)
    hour = split(simulate("free", dynamic=1800, static=1800), -300, 1e-4)
    report("Simulated, an hour with a rate error of 100 ppm", hour, -300, screen=SIMULATED_SCREEN)

    true = gazeml.align(*rig, head_offset=RIG_OFFSET)
    print(f"\nHybrid on the rig: {later_error(found):.2f} px with the offset found, ", end="")
    print(f"{later_error(true):.2f} px with the true one.")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data"))

"""Read an hour of binocular 1000 Hz EyeLink ASC with gazeml, pymovements and MNE.

    python experiments/reading.py [MINUTES]

It needs `pip install mne pymovements`. Each reader runs in a fresh process. Imports are not timed.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

PREAMBLE = """\
** CONVERTED FROM simulated.edf
** DATE: Mon Jan  1 09:00:00 2024
** TYPE: EDF_FILE BINARY EVENT SAMPLE TAGGED
** VERSION: EYELINK II 1
** SOURCE: EYELINK CL
** EYELINK II CL v5.15 Jan 24 2018
**

MSG\t999000 DISPLAY_COORDS 0 0 1919 1079
MSG\t999999 RECCFG CR 1000 2 1 LR
MSG\t999999 ELCLCFG BTABLER
MSG\t999999 GAZE_COORDS 0.00 0.00 1919.00 1079.00
START\t1000000 \tLEFT\tRIGHT\tSAMPLES\tEVENTS
PRESCALER\t1
VPRESCALER\t1
PUPIL\tAREA
EVENTS\tGAZE\tLEFT\tRIGHT\tRATE\t1000.00\tTRACKING\tCR\tFILTER\t2
SAMPLES\tGAZE\tLEFT\tRIGHT\tRATE\t1000.00\tTRACKING\tCR\tFILTER\t2
"""


def write_asc(path, seconds):
    """A fixation and a message each second, and a blink every fifth."""
    values = np.random.default_rng(0).uniform(100, 1000, (5000, 6))
    fields = ["".join(f"\t{value:7.1f}" for value in row) + "\t.....\n" for row in values]
    fields[-150:] = ["\t   .\t   .\t    0.0" * 2 + "\t.C.C.\n"] * 150
    with path.open("w") as file:
        file.write(PREAMBLE)
        for second in range(seconds):
            start = 1_000_000 + 1000 * second
            file.write(f"MSG\t{start} TRIALID {second}\nSFIX L   {start}\nSFIX R   {start}\n")
            file.writelines(f"{t}{fields[t % 5000]}" for t in range(start, start + 1000))
            for eye in "LR":
                file.write(f"EFIX {eye}   {start}\t{start + 800}\t801\t  500.0\t  500.0\t    800\n")
        file.write(f"END\t{start + 1000} \tSAMPLES\tEVENTS\tRES\t  37.00\t  37.00\n")


def reader(name):
    """A function from a path to the number of samples, with the library loaded."""
    if name == "gazeml":
        from gazeml import read

        return lambda path: len(read(path))
    if name == "pymovements":
        from pymovements.gaze import from_asc

        return lambda path: len(from_asc(path).samples)
    from mne.io import read_raw_eyelink

    return lambda path: int(read_raw_eyelink(path, create_annotations=False, verbose=50).n_times)


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def measure(name, path):
    warnings.simplefilter("ignore")
    read = reader(name)
    wall, cpu = time.perf_counter(), time.process_time()
    samples = read(path)
    spent = time.perf_counter() - wall, time.process_time() - cpu
    print(json.dumps([samples, *spent, peak_megabytes()]))


def main(minutes):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "recording.asc"
        write_asc(path, round(60 * minutes))
        print(f"{minutes:g} minutes, {path.stat().st_size / 2**20:.0f} MiB\n")
        print("| Reader | Samples | Time, s | CPU, s | Peak memory, MiB | Time over gazeml's |")
        print("|---|---|---|---|---|---|")
        ours = None
        for name in ("gazeml", "pymovements", "MNE"):
            run = subprocess.run([sys.executable, __file__, name, path], stdout=subprocess.PIPE)
            if run.returncode:
                print(f"| {name} | failed with status {run.returncode} | | | | |")
                continue
            samples, wall, cpu, memory = json.loads(run.stdout.splitlines()[-1])
            ours = ours or wall
            print(
                f"| {name} | {samples:,} | {wall:.1f} | {cpu:.1f} | {memory:,.0f} | "
                f"{wall / ours:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    if len(sys.argv) == 3:
        measure(*sys.argv[1:])
    else:
        main(float(sys.argv[1]) if len(sys.argv) > 1 else 60)

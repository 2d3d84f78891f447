"""The README's picture: two figures of the demo's report, on its simulated recording.

python experiments/readme_figure.py
"""

from pathlib import Path

from matplotlib.figure import Figure

import gazeml
from gazeml import datasets, report

table = datasets.simulate("walking", eyes=2)
pursuit, grid = (table[table["task"] == task] for task in ("dynamic", "static"))
comparison = gazeml.compare(pursuit, grid, datasets.SIMULATED_SCREEN)

figure = Figure(figsize=(10, 3.3), layout="constrained")
left, right = figure.subplots(1, 2)
report.plot_errors(comparison, left)
report.plot_error_when_keeping(comparison, right)
figure.savefig(Path(__file__).parents[1] / "docs" / "demo.png", dpi=110)

"""Draws the counterparts of figures 5 and 6 of Du and Wang (2014).

Run job_classical.ini and the five job_maps*.ini with --exports csv first. An argument
names their output folder, if it is not the usual one.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from plot import HERE, latest

SITES = {"A": (0.0045, 0.1394), "B": (0.1394, 0.1394)}
UNITS = {"PGA": "g", "PGV": "cm/s", "IA": "m/s", "Disp": "m"}
STYLES = {"Exact": "-", "Large set": "x", "Reduced set": "o"}


def draw(panel, measure, sources):
    """`sources` are a folder and a kind of curve, in the order of `STYLES`."""
    for (label, style), (folder, kind) in zip(STYLES.items(), sources, strict=True):
        table = latest(folder, f"hazard_curve-{kind}-{measure}")
        poes = table.filter(like="poe-")
        levels = [float(name[4:]) for name in poes]
        for i, (name, (lon, lat)) in enumerate(SITES.items()):
            site = np.argmin(np.hypot(table.lon - lon, table.lat - lat))
            rates = -np.log1p(-poes.iloc[site])
            text = f"{label}, site {name}"
            panel.loglog(levels, rates, style, color=f"C{i}", mfc="none", label=text)
    panel.axhspan(1 / 2475, 1 / 100, color="0.93", zorder=0)
    panel.set(xlabel=f"{measure} ({UNITS[measure]})", ylim=(1e-4, 0.1))
    panel.grid(alpha=0.3)


def finish(figure, title):
    figure.axes[0].set_ylabel("Annual rate of exceedance")
    figure.axes[0].legend(fontsize="small", loc="lower left")
    figure.suptitle(f"{title}; the fitted return periods are shaded")
    return figure


def reduced_shaking(output):
    figure = Figure(figsize=(13, 4.6), layout="constrained")
    sources = [(output / f"maps{end}", "mean") for end in ("_exact", "_large", "")]
    for panel, measure in zip(figure.subplots(1, 3, sharey=True), UNITS, strict=False):
        draw(panel, measure, sources)
    return finish(figure, "400 shaking maps against 9000")


def reduced_displacement(output):
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    models = {"PGA": "maps_scalar", "PGA, Ia": "maps"}
    for i, panel in enumerate(figure.subplots(1, 2, sharey=True)):
        title, name = list(models.items())[i]
        sampled = [(output / f"{name}{end}", "mean") for end in ("_large", "")]
        draw(panel, "Disp", [(output / "classical", f"rlz-{i:03d}"), *sampled])
        panel.set(title=f"({title}) model", xlim=(0.01, 10))
    return finish(figure, "3000 displacement maps against 9000")


if __name__ == "__main__":
    output = Path(sys.argv[1]) if len(sys.argv) > 1 else HERE / "output"
    for make in (reduced_shaking, reduced_displacement):
        make(output).savefig(output / f"{make.__name__}.png", dpi=100)
        print(f"Plot: {output / make.__name__}.png")

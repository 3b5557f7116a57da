"""Draws the counterparts of figures 7 to 9 of Du and Wang (2014).

Run the four jobs of this folder with --exports csv first. An argument names their
output folder, if it is not the usual one.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

HERE = Path(__file__).resolve().parent
MODELS = ["PGA", "PGA, Ia", "PGA, PGV", "PGA, PGV, Ia"]
SITES = {"A": 450, "B": 465}
CORRELATIONS = {"none": "None", "model": "Du and Wang", "perfect": "Perfect"}


def latest(folder, name):
    paths = list(folder.glob(f"{name}_*.csv"))
    if not paths:
        sys.exit(f"{folder} has no {name}; run the jobs in {HERE} with --exports csv")
    path = max(paths, key=lambda path: path.stat().st_mtime)
    return pd.read_csv(path, comment="#", dtype={"area_ratio": str})


def site_rates(folder, model):
    """Levels in cm, and annual rates by site and level."""
    table = latest(folder, f"hazard_curve-rlz-{model:03d}-Disp").filter(like="poe-")
    return np.array([100 * float(name[4:]) for name in table]), -np.log1p(-table.values)


def draw_regional(panel, folder, model, ratio, label):
    """The curve, with a band of one standard error."""
    table = latest(folder, f"regional_hazard-rlz-{model:03d}")
    table = table[(table.area_ratio == ratio) & (table.annual_rate > 0)]
    cm, rate, error = 100 * table.level, table.annual_rate, table.standard_error
    [line] = panel.loglog(cm, rate, label=label)
    panel.fill_between(
        cm, rate - error, rate + error, color=line.get_color(), alpha=0.2
    )


def finish_curves(figure):
    for panel in figure.axes:
        panel.set(xlim=(1, 1000), ylim=(1e-4, 0.3), xlabel="Displacement (cm)")
        panel.set_ylabel("Annual rate of exceedance")
        panel.label_outer()
        panel.grid(alpha=0.3)


def maps(output):
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    for model, panel in enumerate(figure.subplots(1, 2)):
        table = latest(output / "classical", f"hazard_map-rlz-{model:03d}")
        cm = 100 * table.iloc[:, -1].to_numpy().reshape(30, 30)
        image = panel.imshow(
            cm, origin="lower", extent=(0, 30, 0, 30), norm=LogNorm(1, 1000)
        )
        panel.plot([-2, -2], [0, 30], color="red", linewidth=2)
        for name, site in SITES.items():
            where = site % 30 + 0.5, site // 30 + 0.5
            panel.plot(*where, "k^")
            panel.annotate(name, where, xytext=(5, 5), textcoords="offset points")
        panel.set(title=f"({MODELS[model]}) model", xlim=(-4, 30))
        panel.set(xlabel="East (km)", ylabel="North (km)")
    figure.colorbar(image, ax=figure.axes, label="Displacement (cm)")
    figure.suptitle("Displacement with a return period of 2475 years; the fault is red")
    return figure


def by_correlation(output):
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    for model, panel in enumerate(figure.subplots(1, 2, sharey=True)):
        for name, label in CORRELATIONS.items():
            draw_regional(panel, output / name, model, "0.25", label)
        cm, rates = site_rates(output / "classical", model)
        panel.loglog(
            cm, np.quantile(rates, 0.75, axis=0), "k:", label="From site curves"
        )
        panel.set_title(f"({MODELS[model]}) model")
    panel.legend(title="Spatial correlation")
    figure.suptitle("More than 25 % of the region exceeds the displacement")
    finish_curves(figure)
    return figure


def by_model(output):
    figure = Figure(figsize=(9, 7.5), layout="constrained")
    top, bottom = figure.subplots(2, 2, sharex=True, sharey=True)
    for model, label in enumerate(MODELS):
        cm, rates = site_rates(output / "classical", model)
        for panel, (name, site) in zip(top, SITES.items(), strict=True):
            panel.loglog(cm, rates[site], label=label)
            panel.set_title(f"Site {name}")
        for panel, ratio in zip(bottom, (0.05, 0.25), strict=True):
            draw_regional(panel, output / "model", model, str(ratio), label)
            panel.set_title(f"More than {100 * ratio:g} % of the region")
    top[1].legend(title="Displacement model")
    finish_curves(figure)
    return figure


def main(output):
    for draw in (maps, by_correlation, by_model):
        path = output / f"{draw.__name__}.png"
        draw(output).savefig(path, dpi=100)
        print(f"Plot: {path}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else HERE / "output")

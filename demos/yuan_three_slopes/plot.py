"""Draws the counterparts of figures 7, 8 and 10 of Yuan et al.

Run the five jobs of this folder with --exports csv first. An argument names their
output folder, if it is not the usual one.
"""

import sys
from pathlib import Path

import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

HERE = Path(__file__).resolve().parent
KM = 111.195  # in a degree
GROUPS = {"B": "Class B", "C": "Class C", "D": "Class D", "close": "D, 3 km apart"}
UNITS = {"PGA": "g", "PGV": "cm/s", "IA": "m/s"}


def latest(folder, name):
    paths = sorted(folder.glob(f"{name}_*.csv"), key=lambda path: path.stat().st_mtime)
    if not paths:
        sys.exit(f"{folder} has no {name}; run the jobs in {HERE} with --exports csv")
    return pd.read_csv(paths[-1], comment="#")


def joint_hazard(output):
    figure = Figure(figsize=(13, 7), layout="constrained")
    panels = figure.subplots(2, 4, sharex=True, sharey=True)
    for name, style in {"none": "-.", "isotropic": "-", "anisotropic": "--"}.items():
        for branch, ky in enumerate((0.02, 0.1)):
            table = latest(output / name, f"regional_hazard-rlz-{branch:03d}")
            for panel, group in zip(panels[branch], GROUPS, strict=True):
                own = table[(table.group == group) & (table.annual_rate > 0)]
                cm, rate, error = 100 * own.level, own.annual_rate, own.standard_error
                panel.loglog(cm, rate, style, label=name.capitalize())
                panel.fill_between(cm, rate - error, rate + error, alpha=0.2)
                panel.set(title=f"{GROUPS[group]}, ky = {ky} g", ylim=(1e-5, 0.1))
                panel.grid(alpha=0.3)
    panels[0, 0].legend(title="Spatial correlation")
    figure.suptitle(
        "All three slopes exceed the displacement; one standard error shaded"
    )
    figure.supxlabel("Displacement (cm)")
    figure.supylabel("Annual rate of exceedance")
    return figure


def fields(output):
    figure = Figure(figsize=(11, 8), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True, sharey=True)
    tables = {
        name: latest(output / f"field_{name}", "gmf-data").merge(
            latest(output / f"field_{name}", "sitemesh")
        )
        for name in ("isotropic", "anisotropic")
    }
    for column, (measure, unit) in zip(panels.T, UNITS.items(), strict=True):
        values = [table[f"gmv_{measure}"] for table in tables.values()]
        norm = LogNorm(*pd.concat(values).quantile([0.005, 0.995]))
        for panel, name, own in zip(column, tables, values, strict=True):
            where = KM * tables[name].lon, KM * tables[name].lat
            image = panel.tripcolor(*where, own, norm=norm, shading="gouraud")
            panel.set(title=f"{measure}, {name}", aspect=1)
        bar = figure.colorbar(
            image, ax=column, location="bottom", label=f"{measure} ({unit})"
        )
        bar.ax.xaxis.set_minor_formatter("")
    figure.suptitle("One field of a magnitude 6.5 at the origin, which strikes north")
    panels[1, 1].set_xlabel("East (km)")
    figure.supylabel("North (km)")
    return figure


if __name__ == "__main__":
    output = Path(sys.argv[1]) if len(sys.argv) > 1 else HERE / "output"
    for draw in (joint_hazard, fields):
        draw(output).savefig(output / f"{draw.__name__}.png", dpi=100)
        print(f"Plot: {output / draw.__name__}.png")

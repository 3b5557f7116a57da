"""Draws the counterparts of figures 2 and 3 of Weatherill, Yilmaz and Silva (2019).

Run both jobs of this folder with --exports csv first. An argument names their
output folder, if it is not the usual one.
"""

import re
import sys
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

HERE = Path(__file__).resolve().parent
MODELS = re.findall(r"^\[(\w+)\]", (HERE / "gsim_logic_tree.xml").read_text(), re.M)


def latest_curves(folder, kind):
    """The newest export of one kind: a row for each site, a column for each level."""
    paths = list(folder.glob(f"hazard_curve-{kind}-Disp_*.csv"))
    if not paths:
        sys.exit(f"{folder} has no curves; run the jobs in {HERE} with --exports csv")
    table = pd.read_csv(max(paths, key=lambda path: path.stat().st_mtime), comment="#")
    return table.filter(like="poe-").rename(columns=lambda name: float(name[4:]))


def draw(folder, titles, heading, path):
    figure = Figure(figsize=(9, 7.5), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
    lines = [(f"rlz-{i:03d}", name, {"marker": "."}) for i, name in enumerate(MODELS)]
    lines.append(("mean", "Mean", {"color": "black", "linestyle": "--"}))
    for kind, label, style in lines:
        curves = latest_curves(folder, kind)
        for site, panel in enumerate(panels):
            panel.loglog(curves.columns, curves.iloc[site], label=label, **style)
    for panel, title in zip(panels, titles, strict=True):
        panel.set(title=title, ylim=(1e-6, 5e-3), xlabel="Displacement (m)")
        panel.set_ylabel("Annual probability of exceedance")
        panel.label_outer()
        panel.grid(alpha=0.3)
    figure.suptitle(heading)
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3)
    figure.savefig(path, dpi=100)
    print(f"Plot:   {path}")


def main(output):
    print(f"Curves: {output / 'hazard_curve-*.csv'}")
    draw(
        output,
        [f"Site {number}" for number in (1, 2, 3, 4)],
        "PEER bending fault: yield acceleration 0.1 g",
        output / "curves_by_site.png",
    )
    sites = pd.read_csv(HERE / "sites_yield_accelerations.csv")
    draw(
        output / "yield_accelerations",
        [f"Yield acceleration {ky:g} g" for ky in sites.yield_acceleration],
        "PEER bending fault: site 1",
        output / "curves_by_yield_acceleration.png",
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else HERE / "output")

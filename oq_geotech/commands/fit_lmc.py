"""Fit a coregionalization model to within-event residuals."""

import argparse
import inspect
from pathlib import Path
from typing import Any

from oq_geotech.correlation import fit_lmc
from oq_geotech.correlation.directional import RULES

_PICTURES = (".png", ".svg", ".pdf")


def kilometres(text: str) -> float | list[float]:
    return [float(part) for part in text.split(",")] if "," in text else float(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    defaults = inspect.signature(fit_lmc).parameters

    def option(name: str, text: str, **how: Any) -> None:
        default = defaults[name.replace("-", "_")].default
        shown = "" if default is None or "action" in how else f" (default: {default})"
        parser.add_argument(f"--{name}", default=default, help=text + shown, **how)

    parser.add_argument(
        "residuals",
        type=Path,
        help="a CSV file with event_id, lon, lat and a column for each measure; "
        "optionally rrup, vs30 and strike",
    )
    parser.add_argument(
        "-o", "--output", type=Path, help="the model (default: RESIDUALS_lmc.toml)"
    )
    parser.add_argument(
        "--plot", type=Path, help="the variograms (default: the output, as .png)"
    )
    km = {"type": float, "metavar": "KM"}
    degrees = {"type": float, "metavar": "DEGREES"}
    option("measures", "the columns to fit, if not all", nargs="+", metavar="NAME")
    option("events", "the events to fit, if not all", nargs="+", metavar="ID")
    option(
        "ranges",
        "one for each structure, as in 10 60; or by direction, as in 5,15 70,60",
        nargs="+",
        type=kilometres,
        metavar="KM",
    )
    option("search-ranges", "fit the ranges too", action="store_true")
    option("nugget", "fit a range of 0 too", action=argparse.BooleanOptionalAction)
    option("directions", "from the strike, as in 0 45 90 135", nargs="+", **degrees)
    option("strike", "for all events, instead of the column", **degrees)
    option(
        "angle-tolerance", "to either side (default: 90 over their number)", **degrees
    )
    option("bandwidth", "to either side of a direction's line", **km)
    option("rule", "that of the AnisotropicLMC which is to use the fit", choices=RULES)
    option("bin-width", "of the variograms", **km)
    option("max-distance", "of the variograms", **km)
    option("min-pairs", "the fewest in a bin", type=int, metavar="N")
    option(
        "by-event",
        "fit each event and direction, and average the matrices",
        action="store_true",
    )


def run(
    residuals: Path, output: Path | None, plot: Path | None, **options: Any
) -> None:
    output = output or residuals.with_name(f"{residuals.stem}_lmc.toml")
    plot = plot or output.with_suffix(".png")
    if len({path.resolve() for path in (residuals, output, plot)}) < 3:
        raise ValueError("the residuals, --output and --plot must be three files")
    if plot.suffix.lower() not in _PICTURES:
        raise ValueError(f"--plot is {plot}; it must end in {', '.join(_PICTURES)}")
    fit = fit_lmc(residuals, **options)
    for path in (output, plot):
        path.parent.mkdir(parents=True, exist_ok=True)
    fit.save(output)
    fit.plot(plot)
    print(f"{fit.summary}\n\nModel: {output}\nPlot: {plot}")

"""Speed and memory of classical_geotech, as ratios measured in one run.

Usage: python -m benchmarks.classical [--repeats N]
"""

import argparse
import functools
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from benchmarks.harness import (
    OQ,
    calculation_time,
    run,
    scattered,
    write_sites,
    write_sources,
    write_tree,
)
from oq_geotech.gdem import SaygiliRathje2008PGAPGV
from oq_geotech.hazard import exceedance

THREE_MEASURES = ["SaygiliRathje2008PGAPGVIa"]
FIVE_MODELS = [
    *THREE_MEASURES,
    "SaygiliRathje2008PGAPGV",
    "SaygiliRathje2008PGAIa",
    "RathjeSaygili2009PGAMag",
    "HazusLandslide",
]
DISPLACEMENT = '{"Disp": logscale(0.001, 3, 20)}'
SHAKING = (
    '{"PGA": logscale(0.005, 3, 20), "PGV": logscale(0.5, 300, 20), '
    '"IA": logscale(0.001, 30, 20)}'
)
# The side, in degrees, of the square that holds sites and sources; the truncation.
SETTINGS = {"regional": (1.5, 3), "near field": (0.4, 5)}


def write_job(folder, models, sites, side, truncation):
    """100 point sources of 20 magnitudes each; without models, the engine's job."""
    folder.mkdir()
    rng = np.random.default_rng(1)
    write_sources(folder, rng.uniform(0, side, (100, 2)), a_value=2.5)
    lon, lat = scattered(rng, sites, side)
    vs30, ky = rng.uniform(300, 800, sites), rng.uniform(0.05, 0.3, sites)
    write_sites(folder, lon=lon, lat=lat, vs30=vs30, z2pt5=1, yield_acceleration=ky)
    write_tree(folder, models)
    (folder / "job.ini").write_text(
        f"""[general]
calculation_mode = {"classical_geotech" if models else "classical"}
site_model_file = sites.csv
source_model_file = sources.xml
gsim_logic_tree_file = tree.xml
intensity_measure_types_and_levels = {DISPLACEMENT if models else SHAKING}
width_of_mfd_bin = 0.1
investigation_time = 1
truncation_level = {truncation}
maximum_distance = 250
"""
    )
    return str(folder / "job.ini")


def measure(scratch, name, models, sites, setting, repeats):
    """The best wall time, peak memory and calculation time of one job."""
    folder = scratch / f"{setting} {name}".replace(" ", "_")
    job = write_job(folder, models, sites, *SETTINGS[setting])
    warm_up = write_job(folder / "warm_up", models, 20, *SETTINGS[setting])
    results = []
    for _ in range(repeats):
        if not (scratch / "db.sqlite3").exists():
            run([*OQ, warm_up], scratch)
        calculation = calculation_time(job, warm_up, scratch)
        results.append((*run([*OQ, job], scratch)[:2], calculation))
    best = np.min(results, axis=0)
    print(
        f"  {name:24} {best[0]:8.1f} s {best[1]:8.0f} MB {best[2]:8.1f} s", flush=True
    )
    return best


def compare_jobs(scratch, setting, repeats):
    print(f"\n{setting:26} {'wall':>10} {'peak':>11} {'calculation':>11}")
    job = functools.partial(measure, scratch, setting=setting, repeats=repeats)
    engine = job("engine", [], 5000)
    one = job("one GDEM", THREE_MEASURES, 5000)
    five = job("five GDEMs", FIVE_MODELS, 5000)
    rows = [
        ("one GDEM / engine", one / engine, "time 1, memory 1.5"),
        ("five GDEMs / one", five / one, "time 2"),
    ]
    if setting == "regional":
        large = job("one GDEM at 50000 sites", THREE_MEASURES, 50_000, repeats=1)
        rows.append(("50000 sites / 5000", large / one, "time about 10"))
    for name, ratios, target in rows:
        figures = "".join(f"{ratio:11.2f}" for ratio in ratios)
        print(f"  {name:24}{figures}   target: {target}")


def double_integral(levels, mean, sigma, ky, rho, truncation, nodes):
    """Equation 9 in vectorised NumPy, by Gauss rules from the threshold up."""
    first, first_weight = np.polynomial.legendre.leggauss(nodes[0])
    second, second_weight = np.polynomial.hermite_e.hermegauss(nodes[1])
    start = np.clip((np.log(ky) - mean[0]) / sigma[0], -truncation, truncation)
    half = (truncation - start)[:, None] / 2
    e1 = start[:, None] + half * (first + 1)
    weight = half * first_weight * np.exp(-(e1**2) / 2) / (2 * np.pi)
    weight = weight[:, :, None] * second_weight / (2 * ndtr(truncation) - 1)
    e2 = rho * e1[:, :, None] + np.sqrt(1 - rho**2) * second
    ln_pga = (mean[0, :, None] + sigma[0] * e1)[:, :, None]
    r = ky[:, None, None] / np.exp(ln_pga)
    ln_cm = np.polyval([-30.50, 44.75, -20.84, -4.58, -1.56], r) - 0.64 * ln_pga
    ln_cm = ln_cm + 1.55 * (mean[1, :, None, None] + sigma[1] * e2)
    precision = 1 / (0.405 + 0.524 * r)
    return np.transpose(
        [
            (weight * ndtr((ln_cm - np.log(100 * level)) * precision)).sum((1, 2))
            for level in levels
        ]
    )


def best_time(function):
    times = []
    for _ in range(5):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def compare_integrators():
    """Both on pairs that all reach the threshold, so that none is skipped."""
    rng = np.random.default_rng(2)
    pairs, sample, truncation, rho = 50_000, 300, 3, 0.61
    levels, sigma = np.geomspace(0.001, 3, 20), (0.6, 0.6)
    ky = rng.uniform(0.05, 0.3, pairs)
    ln_pga = np.log(ky) + rng.uniform(-1.75, 1.5, pairs)
    mean = np.array([ln_pga, ln_pga + 4.4 + rng.normal(0, 0.3, pairs)])

    def fast():
        return exceedance(
            SaygiliRathje2008PGAPGV(),
            levels,
            mean={"PGA": mean[0], "PGV": mean[1]},
            sigma={"PGA": sigma[0], "PGV": sigma[1]},
            inputs={"yield_acceleration": ky},
            truncation_level=truncation,
        )

    def double(nodes):
        some = mean[:, :sample], sigma, ky[:sample]
        return double_integral(levels, *some, rho, truncation, nodes)

    def error(chances):
        return np.max(np.abs(chances - truth) / np.maximum(truth, 1e-6))

    truth = double((160, 100))
    target = error(fast()[:sample])
    candidates = [(m, n) for m in range(8, 50, 2) for n in range(6, 50, 2)]
    nodes = next(
        n for n in sorted(candidates, key=np.prod) if error(double(n)) <= target
    )
    quick, slow = best_time(fast) / pairs, best_time(lambda: double(nodes)) / sample
    print(f"Per pair, PGA-PGV model, 20 levels, largest relative error {target:.0e}:")
    print(f"  fast integrator {quick * 1e6:.2f} us")
    print(f"  double integral {slow * 1e6:.0f} us, on the least Gauss grid, {nodes}")
    print(f"  ratio {slow / quick:.0f}   target: at least 100")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=1, help="best of this many runs")
    repeats = parser.parse_args().repeats
    warnings.simplefilter("ignore")
    compare_integrators()
    with tempfile.TemporaryDirectory() as scratch:
        for setting in SETTINGS:
            compare_jobs(Path(scratch), setting, repeats)


if __name__ == "__main__":
    main()

"""Speed of the Fourier model. It needs pyRVT, which `make test` installs.

Usage: python -m benchmarks.fourier [part ...]
"""

import timeit
import warnings
from functools import partial

import numpy as np
from pyrvt.motions import SourceTheoryMotion

from benchmarks.harness import (
    DEMOS,
    GSIM,
    OQ,
    calculation_time,
    main,
    run,
    upgrade_database,
)
from oq_geotech.fas import StochasticFAS, exceedance

AREA = """<nrml xmlns="http://openquake.org/xmlns/nrml/0.5"
xmlns:gml="http://www.opengis.net/gml"><sourceModel name="area">
<sourceGroup tectonicRegion="Active Shallow Crust"><areaSource id="a" name="a">
<areaGeometry><gml:Polygon><gml:exterior><gml:LinearRing><gml:posList>
0 0 1.5 0 1.5 1.5 0 1.5</gml:posList></gml:LinearRing></gml:exterior></gml:Polygon>
<upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>20</lowerSeismoDepth>
</areaGeometry><magScaleRel>WC1994</magScaleRel><ruptAspectRatio>1.5</ruptAspectRatio>
<truncGutenbergRichterMFD aValue="4" bValue="1" minMag="5" maxMag="7"/>
<nodalPlaneDist><nodalPlane probability="1" strike="0" dip="90" rake="0"/>
</nodalPlaneDist><hypoDepthDist><hypoDepth probability="1" depth="10"/></hypoDepthDist>
</areaSource></sourceGroup></sourceModel></nrml>"""
JOB = """[general]
calculation_mode = {mode}
gsim = {gsim}
sites = {sites}
reference_vs30_value = 760
reference_depth_to_2pt5km_per_sec = 1
source_model_file = area.xml
area_source_discretization = 10
width_of_mfd_bin = 0.1
intensity_measure_types_and_levels = {{"PGA": logscale(0.005, 2, 20)}}
investigation_time = 50
truncation_level = 3
maximum_distance = 300
poes = 0.1
"""


def best(function, number=1):
    function()
    return min(timeit.repeat(function, number=number, repeat=5)) / number


def peaks(_):
    model, rng = StochasticFAS("ZhangEtAl2023"), np.random.default_rng(1)
    mags, distances = rng.uniform([[5], [5]], [[8], [300]], (2, 100_000))
    ours = best(lambda: model.peaks(["PGA"], mags, distances)) / len(mags)
    theirs = best(SourceTheoryMotion(6.5, 20, "cena").calc_peak, 200)
    print(
        f"One PGA: {1e6 * ours:.2f} us; pyRVT's peak alone {1e6 * theirs:.1f} us; "
        f"ratio {theirs / ours:.0f}    target: 20"
    )


def examples(scratch):
    warnings.simplefilter("ignore")
    model, levels = StochasticFAS("ZhangEtAl2023"), np.geomspace(0.001, 2, 30)
    magnitude = {"min": 6, "max": 8, "theta": 2.6}
    curve = partial(exceedance, model, "PGA", levels, magnitude=magnitude)
    plane = [(233.33, 20.04)], [(289.5, 61.42), (282.43, 24.22), (252.24, 40.11)]
    folder = DEMOS / "zhang_fourier"
    for number, sources in enumerate(([(20, 0)], *plane), 1):
        times = [
            sum(
                best(partial(curve, distance={"mean": mean, "std": std}, method=method))
                for mean, std in sources
            )
            for method in ("conditional_moments", "moments", "monte_carlo")
        ]
        job = folder / f"job_{number}_conditional_moments.ini"
        alone = calculation_time(
            job, DEMOS / "akkar_cheng_fault/job_pairs_classical.ini", scratch
        )
        shown = ", ".join(f"{seconds:.3f}" for seconds in times)
        print(f"Example {number}: {shown} s by method; the whole job {alone:.2f} s")


def area_map(scratch):
    (scratch / "area.xml").write_text(AREA)
    grid = np.indices((50, 50)).reshape(2, -1).T * 0.03
    figures = []
    fourier = '[StochasticFAS]\n  preset = "ZhangEtAl2023"'
    for mode, gsim in (("classical", GSIM), ("classical_fas", fourier)):
        for name, points in (("warm", grid[:20]), ("job", grid)):
            sites = ", ".join(f"{lon:.2f} {lat:.2f}" for lon, lat in points)
            (scratch / f"{name}.ini").write_text(
                JOB.format(mode=mode, gsim=gsim, sites=sites)
            )
        alone = calculation_time(scratch / "job.ini", scratch / "warm.ini", scratch)
        wall, peak, _ = run([*OQ, scratch / "job.ini"], scratch)
        figures.append(np.array([wall, peak, alone]))
        print(f"{mode:14}{wall:8.1f} s{peak:8.0f} MB{alone:8.1f} s alone")
    ratios = "".join(f"{r:10.2f}" for r in figures[1] / figures[0])
    print(f"{'ratio':14}{ratios}    target: 1.5")


if __name__ == "__main__":
    main(__doc__, [peaks, examples, area_map], upgrade_database)

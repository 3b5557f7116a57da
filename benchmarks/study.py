"""What ten GDEM branches cost, over one, on a tree of two GSIMs.

Usage: python -m benchmarks.study
"""

import numpy as np

from benchmarks.harness import (
    OQ,
    calculation_time,
    main,
    run,
    scattered,
    tree_xml,
    write_sites,
    write_sources,
)

MODELS = [
    f"[{name}]\nsite_factors.ky = {factor}"
    for name in (
        "SaygiliRathje2008PGAPGV",
        "SaygiliRathje2008PGA",
        "RathjeSaygili2009PGAMag",
        "Jibson2007PGA",
        "FotopoulouPitilakis2015PGAPGV",
    )
    for factor in (0.8, 1.2)
]
JOB = """[general]
calculation_mode = classical_geotech
site_model_file = sites.csv
source_model_file = sources.xml
width_of_mfd_bin = 0.1
gsim_logic_tree_file = tree.xml
gdem_logic_tree_file = gdems.xml
intensity_measure_types_and_levels = {"Disp": logscale(0.001, 3, 20)}
investigation_time = 1
truncation_level = 3
maximum_distance = 200
"""


def branches(scratch):
    rng, job = np.random.default_rng(1), scratch / "job.ini"
    write_sources(scratch, rng.uniform(0, 1.5, (100, 2)), 2)
    lon, lat = scattered(rng, 2000, 1.5)
    write_sites(scratch, lon=lon, lat=lat, vs30=600, z2pt5=1, ky=0.1)
    (scratch / "tree.xml").write_text(
        tree_xml(["CampbellBozorgnia2014", "BooreEtAl2014"])
    )
    job.write_text(JOB)
    (scratch / "warm.ini").write_text(JOB.replace("= 200", "= 5"))
    figures = []
    for count in (1, 10):
        (scratch / "gdems.xml").write_text(tree_xml(MODELS[:count], "gdemModel"))
        wall, peak, _ = run([*OQ, job], scratch)
        figures.append(
            np.array([wall, peak, calculation_time(job, scratch / "warm.ini", scratch)])
        )
        print(
            f"{count:3} branches{wall:8.1f} s{peak:8.0f} MB{figures[-1][2]:8.1f} s "
            "alone"
        )
    print(f"{'ratio':>12}{''.join(f'{r:10.2f}' for r in figures[1] / figures[0])}")


if __name__ == "__main__":
    main(__doc__, [branches])

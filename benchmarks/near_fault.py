"""The cost of directivity, and the saving of coarse cells, on Akkar and Cheng's fault.

Usage: python -m benchmarks.near_fault
"""

import shutil

from benchmarks.harness import DEMOS, OQ, calculation_time, main, run


def compare(scratch):
    folder = shutil.copytree(DEMOS / "akkar_cheng_fault", scratch / "job")
    pulsed = (folder / "job_directivity.ini").read_text()
    plain = pulsed.replace("directivity_model = ShahiBaker2011", "")
    texts = {
        "multi-scale": plain,
        "with directivity": pulsed,
        "all refined": plain.replace("refine_distance = 12", "refine_distance = 999"),
    }
    print(f"{'':20}{'wall':>10}{'ratio':>8}{'alone':>10}{'ratio':>8}")
    first = None
    for name, text in texts.items():
        (folder / "job.ini").write_text(text)
        wall, *_ = run([*OQ, str(folder / "job.ini")], scratch)
        alone = calculation_time(
            folder / "job.ini", folder / "job_pairs_directivity.ini", scratch
        )
        first = first or (wall, alone)
        print(
            f"{name:20}{wall:8.1f} s{wall / first[0]:8.2f}{alone:8.2f} "
            f"s{alone / first[1]:8.2f}"
        )


if __name__ == "__main__":
    main(__doc__, [compare])

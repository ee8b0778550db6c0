"""What a page costs beside the run that it shows: python benchmarks/pages.py [small] [crowd] [year]"""

import tempfile
import time

import parkwatt
from measure import main, report, seconds
from parkwatt.scenarios.bundled import synthetic


def _page(what, case, **options):
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        result = parkwatt.run(case, backend="inline", out=folder, **options)
        whole, page = time.perf_counter() - began, seconds(result.report)
        report(f"{what}: seconds to write the page", page)
        report(f"{what}: share of the run's time, %", 100 * page / whole)
        report(f"{what}: size of the page, MB", (result.folder / "report.html").stat().st_size / 1e6)


def small():
    _page("industrial-park", "industrial-park")


def crowd():
    _page("10,001 agents, 12 steps", synthetic.park(2000, 4000, steps=12), method="newton")


def year():
    _page("10 agents, 8,760 steps", synthetic.park(steps=8760), method="central", horizon="all")


if __name__ == "__main__":
    main(small, crowd, year)

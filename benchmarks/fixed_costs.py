"""Start-up, compilation, and one very long series."""

import os
import statistics
import sys
import tempfile

from benchmarks.processes import measured

INTERVAL = (
    "import numpy as np, resamplers as rs; rs.bootstrap(np.random.default_rng(0).normal(size={n}), {how}).interval()"
)
UNIT_ROOT = (
    "import numpy as np, resamplers as rs; "
    "rs.unit_root_test(np.random.default_rng(0).normal(size=200).cumsum(), statistic={name!r})"
)


def main(cache: str) -> None:
    environment = os.environ | {"BOOTSWEEP_CACHE": cache}

    def python(*arguments: str) -> float:
        return measured(sys.executable, *arguments, env=environment).seconds

    for how in ("'wild'", "'residual'", "'pairs'", "'stationary', 'mean'", "'ar_aided_block', 'autocorrelation'"):
        print(f"First use of {how}: {python('-c', INTERVAL.format(n=200, how=how)):.1f} s", flush=True)
    for name in ("t", "union"):
        print(f"First unit-root test by {name}: {python('-c', UNIT_ROOT.format(name=name)):.1f} s", flush=True)
    warm = {
        "bootsweep --help": ("-m", "pipeline", "--help"),
        "bootsweep status": ("-m", "pipeline", "status", "tests/fixtures/format-1.zarr"),
        "A first interval, warm cache": ("-c", INTERVAL.format(n=200, how="'wild'")),
        "import arch.bootstrap": ("-c", "import arch.bootstrap"),
    }
    rounds = [{name: python(*arguments) for name, arguments in warm.items()} for _ in range(3)]
    for name in warm:
        print(f"{name}: {statistics.median(each[name] for each in rounds):.2f} s", flush=True)
    for name, limit in (("one core", "1"), ("all cores", "")):
        script, cores = INTERVAL.format(n=10**6, how="'wild'"), {"OMP_NUM_THREADS": limit}
        long = measured(sys.executable, "-c", script, env=environment | cores)
        print(f"n = 1,000,000 with 9,999 draws, on {name}: {long.seconds:.0f} s, {long.megabytes:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch)

"""How often `select` finds the true order, how often the whiteness tests reject a correct model, and the time."""

import argparse
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import show

import napari_logsymarma as lsa

AR1 = {"ar[0,1]": 0.36, "ar[1,0]": 0.57, "ar[1,1]": -0.21}
AR2 = {"ar[0,1]": 0.35, "ar[0,2]": 0.07, "ar[1,0]": 0.66, "ar[1,1]": -0.19, "ar[1,2]": -0.12, "ar[2,0]": -0.14}
AR2 |= {"ar[2,2]": -0.02}
MA1 = {"ma[0,1]": 0.4, "ma[1,0]": 0.5, "ma[1,1]": 0.2}
ARMA = {"ar[0,1]": 0.53, "ar[1,0]": 0.35, "ar[1,1]": -0.23, "ma[0,1]": -0.21, "ma[1,0]": 0.38, "ma[1,1]": 0.03}
CASES = [
    (("log-normal",), {}),
    (("log-normal",), AR1),
    (("log-t", 3), AR1),
    (("rayleigh",), AR1),
    (("log-hyperbolic", 1), MA1),
    (("log-t", 4), ARMA),
    (("generalized-gamma", 2), ARMA),
    (("log-slash", 2), AR2),
    (("log-normal",), AR2 | MA1),
    (("log-birnbaum-saunders", 2), AR1),
    (("log-birnbaum-saunders", 2), AR2 | MA1),
]


def study(case, trials, replicates):
    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    law = lsa.family(*case[0])
    truth = lsa.Model.from_params({"alpha": -0.6, **case[1], **({"scale": 0.4} if law.has_scale else {})}, law)
    lsa.select(truth.simulate((30, 30), 0))
    orders, families, seconds = [], [], []
    for seed in range(trials):
        image, start = truth.simulate((100, 100), seed), time.perf_counter()
        best = lsa.select(image).best
        seconds.append(time.perf_counter() - start)
        orders.append(best.order == truth.order)
        families.append(best.family.name == law.name)
    checks = (lsa.diagnose(lsa.fit(truth.simulate((100, 100), seed), truth.order, law)) for seed in range(replicates))
    rejected = np.mean([(c.ljung_box.p_value < 0.05, c.portmanteau.p_value < 0.05, not c.adequate) for c in checks], 0)
    return {
        "true model": str(truth),
        "order found": f"{np.mean(orders):.0%}",
        "family found": f"{np.mean(families):.0%}",
        "median s": f"{np.median(seconds):.2f}",
        "slowest s": f"{max(seconds):.2f}",
        **dict(zip(("Ljung-Box", "portmanteau", "not adequate"), (f"{r:.1%}" for r in rejected), strict=True)),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=50)
    parser.add_argument("--replicates", type=int, default=600)
    options = parser.parse_args()
    with ProcessPoolExecutor(2) as pool:
        rows = [pool.submit(study, case, options.trials, options.replicates) for case in CASES]
        show("Automatic choice and diagnostics", [row.result() for row in rows])

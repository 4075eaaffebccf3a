"""Every speed and memory figure, each against its peer in the same run. Name studies to run only those."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import gstools
import numpy as np
import tifffile
from common import CITY, DATA, ROOT, box_mask, cell_averaging, show
from scipy import ndimage, optimize, signal, special, stats

import napari_logsymarma as lsa
from napari_logsymarma.model.laws.families import FAMILIES
from support import physical_speckle

ROWS = []
EARLIER_SEARCH = "75e73fa"  # before the search had half-plane orders or a burn-in band
LOG_T = lsa.family("log-t", 4)


def timed(work, repeats=5):
    """The best time after one run to warm up, and the result."""
    result, times = work() if repeats > 1 else None, []
    for _ in range(repeats):
        result, start = None, time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def note(work, against, ours, theirs, aim, met):
    ratio = f"{theirs / ours:.1f}× faster" if theirs > ours else f"{ours / theirs:.1f}× the time"
    row = {"work": work, "against": against, "ours": f"{1e3 * ours:,.0f} ms", "theirs": f"{1e3 * theirs:,.0f} ms"}
    ROWS.append(row | {"ratio": ratio, "aim": aim, "met": "yes" if met else "**no**"})


def model_of(law):
    law = lsa.family(law)
    return lsa.Model.from_params({k: v for k, v in CITY.items() if law.has_scale or k != "scale"}, law)


def errors_by_rows(y, alpha, ar, ma):
    direct = y[1:, 1:] - alpha - ar[0] * y[1:, :-1] - ar[1] * y[:-1, 1:] - ar[2] * y[:-1, :-1]
    errors = np.zeros(y.shape)
    for row in range(1, len(y)):
        above = errors[row - 1]
        errors[row, 1:] = signal.lfilter([1], [1, ma[0]], direct[row - 1] - ma[1] * above[1:] - ma[2] * above[:-1])
    return errors[1:, 1:]


def least_squares(image):
    y = np.log(image)
    lagged = [part.ravel() for part in (y[1:, :-1], y[:-1, 1:], y[:-1, :-1])]
    return np.linalg.lstsq(np.column_stack([np.ones(lagged[0].size), *lagged]), y[1:, 1:].ravel())[0]


def scipy_fit(image, is_tuned, degrees=4):
    """As it is usually written, or tuned: the density by hand, and the cost scaled so that BFGS stops sooner."""
    y = np.log(image)
    constant = -0.5 * np.log(degrees) - special.betaln(degrees / 2, 0.5)

    def cost(theta):
        errors = errors_by_rows(y, theta[0], theta[1:4], theta[4:7])
        if not is_tuned:
            return -stats.t.logpdf(errors, degrees, scale=np.exp(theta[7] / 2)).sum()
        squares = errors**2 * np.exp(-theta[7])
        return np.mean((degrees + 1) / 2 * np.log1p(squares / degrees)) + theta[7] / 2 - constant

    with np.errstate(all="ignore"):
        theta = optimize.minimize(cost, [*least_squares(image), 0, 0, 0, np.log(y.var() / 2)], method="BFGS").x
    return np.append(theta[:7], np.exp(theta[7]))


def fits():
    image = model_of(LOG_T).simulate((1024, 1024), 0)
    ours = timed(lambda: lsa.fit(image, (1, 1), LOG_T))[0]
    fit = lsa.fit(image, (1, 1), LOG_T, edge="zero")  # the peer counts the pixels of the burn-in band too
    for is_tuned, peer in enumerate(("SciPy BFGS over `lfilter` and `t.logpdf`", "the same, tuned by hand")):
        theirs, estimates = timed(lambda is_tuned=is_tuned: scipy_fit(image, is_tuned), repeats=1)
        assert np.all(np.abs(estimates - list(fit.params.values())) < 0.2 * np.array(list(fit.std_errors.values())))
        note("log-t ARMA(1,1) fit, 1024²", peer, ours, theirs, "150× faster", theirs > 150 * ours)
    small = timed(lambda: lsa.fit(image[:512, :512], (1, 1), LOG_T))[0]
    note("the same, 512²", "half a second", small, 0.5, "faster", small < 0.5)
    times = {}
    for name in FAMILIES:
        field = model_of(name).simulate((1024, 1024), 0)
        times[name], other = timed(lambda field=field, name=name: lsa.fit(field, (1, 1), name))
        assert other.converged
        assert abs(other.params["ma[1,0]"] - CITY["ma[1,0]"]) < 0.01
    slowest = max(times, key=times.get)
    note(f"slowest family ({slowest})", "our log-t", times[slowest], ours, "at most 4×", times[slowest] < 4 * ours)
    print({name: round(1e3 * seconds) for name, seconds in times.items()}, file=sys.stderr)


def search():
    """Fresh processes take turns, and each meets every ROI once, so that no cache knows its answer."""
    command = ["git", "-C", ROOT, "archive", EARLIER_SEARCH, "src"]
    if not shutil.which("git") or (archive := subprocess.run(command, capture_output=True, check=False)).returncode:
        print(f"search: skipped, since this is not a git clone that holds commit {EARLIER_SEARCH}", file=sys.stderr)
        return
    rois = {f"{name} draw": model_of(name).simulate((100, 100), 0) for name in ("log-t", "generalized-gamma")}
    rois |= {f"{looks}-look speckle": physical_speckle((100, 100), looks, (1.5, 1.5)) for looks in (1, 4)}
    for name, path in (
        ("San Francisco", "san-francisco/hh-hv-vv.tif"),
        ("Sentinel-1", "sentinel-1/rtc-vh-20240123.tif"),
    ):
        if (DATA / path).exists():
            image = tifffile.imread(DATA / path)
            rois[name] = image.reshape(-1, *image.shape[-2:])[0, 50:150, 50:150]
    code = (
        "import sys, time, numpy as np, napari_logsymarma as lsa\n"
        "assert lsa.__file__.startswith(sys.argv[2])\n"
        "for image in np.load(sys.argv[1]):\n"
        "    start = time.process_time(); lsa.select(image); print(time.process_time() - start)"
    )
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        stack = Path(folder, "rois.npy")
        np.save(stack, [model_of("log-slash").simulate((100, 100), 1), *rois.values()])  # the first only warms up

        def seconds(source):
            command = [sys.executable, "-W", "ignore", "-c", code, stack, source]
            environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
            return np.array(subprocess.check_output(command, env=environment).split()[1:], dtype=float)

        times = np.min([[seconds(ROOT / "src"), seconds(Path(folder, "src"))] for _ in range(5)], axis=0)
    for name, ours, theirs in zip(rois, *times, strict=True):
        peer = f"the quarter-plane search of {EARLIER_SEARCH}"
        note(f"Automatic, 100², {name} (CPU time)", peer, ours, theirs, "no slower", ours <= theirs)


def autoregression():
    image = model_of("log-normal").simulate((2048, 2048), 0)
    (ours, fit), (theirs, estimates) = timed(lambda: lsa.fit(image, (1, 0))), timed(lambda: least_squares(image))
    assert np.allclose(list(fit.params.values())[:4], estimates, atol=1e-8)
    note("log-normal (1,0) fit, 2048²", "`lstsq` with its design", ours, theirs, "5× faster", theirs > 5 * ours)


def maps():
    times, logarithms = {}, []
    for name in FAMILIES:
        model = model_of(name)
        image = model.simulate((4096, 4096), 0)
        logarithms.append(timed(lambda image=image: np.log(image))[0])
        times[name, "median"], median = timed(lambda m=model, x=image: m.median(x), 3)
        values = list(model.params.values())
        expected = np.log(image[1:, 1:200]) - errors_by_rows(
            np.log(image[:, :200]), values[0], values[1:4], values[4:7]
        )
        assert np.allclose(np.log(median[1:, 1:200]), expected + model.family.median * model.spread, atol=1e-6)
        for kind in ("deviance", "quantile"):
            times[name, kind] = timed(lambda m=model, x=image, kind=kind: m.residuals(x, kind), 3)[0]
    theirs, slowest = np.median(logarithms), max(times, key=times.get)
    for label, ours in (
        (f"slowest map, 4096² ({', '.join(slowest)})", times[slowest]),
        ("typical map", np.median(list(times.values()))),
    ):
        note(label, "`np.log`", ours, theirs, "at most 4×", ours < 4 * theirs)
    print({key: round(1e3 * seconds) for key, seconds in times.items()}, file=sys.stderr)


def detection():
    image = model_of("generalized-gamma").simulate((4096, 4096), 0)
    image[500::1000, 500::1000] *= 1e4
    roi = box_mask(image.shape, np.s_[:200, :200])
    ours, mask = timed(lambda: lsa.detect(image, roi, pfa=1e-9).mask, 3)
    theirs, baseline = timed(lambda: cell_averaging(image) > 10, 3)
    assert mask[500::1000, 500::1000].all()
    assert baseline[500::1000, 500::1000].all()
    assert (mask != baseline).mean() < 1e-4
    note("`target` detection, 4096²", "cell averaging by `uniform_filter`", ours, theirs, "no slower", ours <= theirs)


def detection_with_objects():
    image = model_of("generalized-gamma").simulate((1024, 1024), 0)
    image[200::200, 500::200] *= 1e4
    roi = box_mask(image.shape, np.s_[:100, :100])
    ours, objects = timed(lambda: lsa.detect(image, roi).objects, 9)
    theirs, (_, count) = timed(lambda: ndimage.label(cell_averaging(image) > 10), 9)
    assert min(len(objects), count) >= 15
    note("the same with its objects, 1024²", "the same and `label`", ours, theirs, "no slower", ours <= theirs)


def simulation():
    model = model_of("log-normal")
    ours, image = timed(lambda: model.simulate((1024, 1024), 0))
    y = np.log(image)
    correlation = np.corrcoef(y[:, 1:].ravel(), y[:, :-1].ravel())[0, 1]
    field = gstools.SRF(gstools.Exponential(dim=2, var=y.var(), len_scale=-1 / np.log(correlation)), seed=0)
    theirs, other = timed(lambda: field.structured([np.arange(1024)] * 2), repeats=1)
    assert abs(np.corrcoef(other[:, 1:].ravel(), other[:, :-1].ravel())[0, 1] - correlation) < 0.05
    slowest = max(ours, *(timed(lambda name=name: model_of(name).simulate((1024, 1024), 0))[0] for name in FAMILIES))
    note("simulation, 1024², slowest family", "a GSTools field", slowest, theirs, "100× faster", theirs > 100 * slowest)


def scaling():
    model = model_of(LOG_T)
    works = {
        "log-t fit": (1024, lambda x: lsa.fit(x, (1, 1), LOG_T)),
        "log-normal (1,0) fit": (2048, lambda x: lsa.fit(x, (1, 0))),
        "residual map": (4096, model.residuals),
        "detection": (4096, lambda x: lsa.detect(x, box_mask(x.shape, np.s_[:200, :200])).mask),
        "simulation": (1024, lambda x: model.simulate(x.shape, 0)),
    }
    for name, (side, work) in works.items():
        images = (model.simulate((n, n), 0) for n in (side, round(side * 10**0.5)))
        once, tenfold = (timed(lambda image=image, work=work: work(image), 3)[0] for image in images)
        note(f"{name}, ten times the pixels", "itself", tenfold, once, "at most 12×", tenfold < 12 * once)


def memory():
    image, rows = model_of(LOG_T).simulate((2048, 2048), 0), []
    for name, work in (("fit", lambda: lsa.fit(image, (1, 1), LOG_T).summary()), ("select", lambda: lsa.select(image))):
        work()
        tracemalloc.start()
        work()
        rows.append(
            {"work": name, "peak bytes per pixel (aim 24)": f"{tracemalloc.get_traced_memory()[1] / image.size:.1f}"}
        )
        tracemalloc.stop()
    show("Memory beyond the input, 2048²", rows)


def first_fits():
    code = (
        "import time; start = time.perf_counter(); import numpy as np, napari_logsymarma as lsa\n"
        "image = np.random.default_rng(0).gamma(4, size=(200, 200)).cumsum(0); image = image[3:] - image[:-3]\n"
        "lsa.fit(image, (1, 1), {!r}); print(time.perf_counter() - start)"
    )
    with tempfile.TemporaryDirectory() as cache:

        def seconds(name):
            command = [sys.executable, "-W", "ignore", "-c", code.format(name)]
            return float(subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}))

        first, later = seconds("log-slash"), max(map(seconds, FAMILIES))
    show(
        "First fit, with the import",
        [{"ever (aim 20 s)": f"{first:.1f} s", "in a later process, slowest family (aim 2 s)": f"{later:.1f} s"}],
    )


def window():
    screen = [] if os.environ.get("DISPLAY") else ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24"]
    for name in ("live_window.py", "many_objects.py", "scene_in_window.py"):
        subprocess.run([*screen, sys.executable, str(Path(__file__).with_name(name))], check=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    against_peers = (fits, search, autoregression, maps, detection, detection_with_objects, simulation, scaling)
    for study in (window, first_fits, memory, *against_peers):
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            study()
    show("Against peers" if len(sys.argv) == 1 else "Some of the peers", ROWS)

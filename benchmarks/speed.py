"""Speed and memory, each against its peer in the same run. Name studies to run only those, or "peers"."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import gstools
import numpy as np
from common import CITY, box_mask, cell_averaging, show
from scipy import ndimage, optimize, signal, special, stats

import napari_logsymarma as lsa
from napari_logsymarma.model.laws.families import FAMILIES

RUNS, TIMES = 3, {}
LOG_T = lsa.family("log-t", 4)


def timed(work, repeats=5):
    """The best time after one run to warm up, and the result."""
    result, times = work() if repeats > 1 else None, []
    for _ in range(repeats):
        result, start = None, time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def note(work, against, ours, theirs):
    TIMES.setdefault((work, against), []).append((ours, theirs))


def ranges():
    for (work, against), runs in TIMES.items():
        ours, theirs = np.transpose(runs)
        is_faster = np.median(theirs / ours) > 1
        ratios = theirs / ours if is_faster else ours / theirs
        digits = 0 if ratios.min() > 10 else 1
        ratio = f"{ratios.min():.{digits}f} to {ratios.max():.{digits}f} times {'as fast' if is_faster else 'as long'}"
        yield {"work": work, "against": against, "ours": f"{1e3 * np.median(ours):,.0f} ms", "ratio": ratio}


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
        note("log-t ARMA(1,1) fit, 1024²", peer, ours, theirs)
    times = {}
    for name in FAMILIES:
        field = model_of(name).simulate((1024, 1024), 0)
        times[name], other = timed(lambda field=field, name=name: lsa.fit(field, (1, 1), name))
        assert other.converged
        assert abs(other.params["ma[1,0]"] - CITY["ma[1,0]"]) < 0.01
    slowest = max(times, key=times.get)
    note("the same, in the slowest family", "our log-t", times[slowest], ours)
    print({name: round(1e3 * seconds) for name, seconds in times.items()}, file=sys.stderr)


def autoregression():
    image = model_of("log-normal").simulate((2048, 2048), 0)
    (ours, fit), (theirs, estimates) = timed(lambda: lsa.fit(image, (1, 0))), timed(lambda: least_squares(image))
    assert np.allclose(list(fit.params.values())[:4], estimates, atol=1e-8)
    note("log-normal (1,0) fit, 2048²", "`lstsq` with its design", ours, theirs)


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
    note("the slowest median or residual map, 4096²", "`np.log`", times[slowest], theirs)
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
    note("`target` detection, 4096²", "cell averaging by `uniform_filter`", ours, theirs)


def detection_with_objects():
    image = model_of("generalized-gamma").simulate((1024, 1024), 0)
    image[200::200, 500::200] *= 1e4
    roi = box_mask(image.shape, np.s_[:100, :100])
    ours, objects = timed(lambda: lsa.detect(image, roi).objects, 9)
    theirs, (_, count) = timed(lambda: ndimage.label(cell_averaging(image) > 10), 9)
    assert min(len(objects), count) >= 15
    note("the same with its objects, 1024²", "the same and `label`", ours, theirs)
    of_texture, _ = timed(lambda: lsa.detect(image, roi, "texture").objects)
    note("`texture` detection, 1024²", "our `target`", of_texture, ours)


def simulation():
    model = model_of("log-normal")
    ours, image = timed(lambda: model.simulate((1024, 1024), 0))
    y = np.log(image)
    correlation = np.corrcoef(y[:, 1:].ravel(), y[:, :-1].ravel())[0, 1]
    field = gstools.SRF(gstools.Exponential(dim=2, var=y.var(), len_scale=-1 / np.log(correlation)), seed=0)
    theirs, other = timed(lambda: field.structured([np.arange(1024)] * 2), repeats=1)
    assert abs(np.corrcoef(other[:, 1:].ravel(), other[:, :-1].ravel())[0, 1] - correlation) < 0.05
    slowest = max(ours, *(timed(lambda name=name: model_of(name).simulate((1024, 1024), 0))[0] for name in FAMILIES))
    note("simulation, 1024², slowest family", "a GSTools field", slowest, theirs)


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
        print(f"{name}: ten times the pixels take {tenfold / once:.1f} times as long")


def memory():
    image, rows = model_of(LOG_T).simulate((2048, 2048), 0), []
    for name, work in (("fit", lambda: lsa.fit(image, (1, 1), LOG_T).summary()), ("select", lambda: lsa.select(image))):
        work()
        tracemalloc.start()
        work()
        rows.append({"work": name, "peak bytes per pixel": f"{tracemalloc.get_traced_memory()[1] / image.size:.1f}"})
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
        [{"ever": f"{first:.1f} s", "in a later process, slowest family": f"{later:.1f} s"}],
    )


def window():
    screen = [] if os.environ.get("DISPLAY") else ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24"]
    for name in ("live_window.py", "many_objects.py", "scene_in_window.py"):
        subprocess.run([*screen, sys.executable, str(Path(__file__).with_name(name))], check=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    against_peers = (fits, autoregression, maps, detection, detection_with_objects, simulation)
    asked = sys.argv[1:] + [study.__name__ for study in against_peers if "peers" in sys.argv]
    for study in (window, first_fits, memory, scaling, *against_peers * RUNS):
        if study.__name__ in asked or not asked:
            study()
    show("Against peers" if sys.argv[1:] in ([], ["peers"]) else "Some of the peers", list(ranges()))

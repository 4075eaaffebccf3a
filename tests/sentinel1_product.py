"""Writes a small Sentinel-1 product, with tables that are plain functions of the position."""

import zipfile

import numpy as np
import rasterio

NAME = "S1A_IW_GRDH_1SDV_20240101T000000_20240101T000025_000001_000001_ABCD"
BURST, OVERLAP = 40, 6  # lines


def gain(line, pixel):
    return 500 + 0.1 * line + 0.3 * pixel + 1e-4 * line * pixel


def noise(line, pixel):
    return 900 + 0.2 * line + 0.5 * pixel


def azimuth_factor(line, pixel):
    """In two blocks that begin at column 50, one above the other."""
    lower_block = np.minimum(1.2 + 0.004 * line, 2)  # or the noise of a full-size product would drown its sea
    return np.where(pixel < 50, 1, np.where(line < BURST, 2 - 0.01 * line, lower_block))


def _time(line):
    return str(np.datetime64("2024-01-01") + np.timedelta64(2000 * int(line), "us"))


def place(line, pixel):
    return 4 + 1.2e-4 * pixel + 2e-5 * line, 43 - 9e-5 * line + 1e-5 * pixel


def _tag(name, *parts, **children):
    texts = (f"<{key}>{' '.join(map(str, np.ravel(value)))}</{key}>" for key, value in children.items())
    return f"<{name}>{''.join([*texts, *parts])}</{name}>"


def _annotation(shape, lines, pixels, has_bursts):
    starts = range(0, shape[0], BURST) if has_bursts else []
    times = [_time(start - start // BURST * OVERLAP) for start in starts]
    points = []
    for line in [*starts, shape[0] - 1] if has_bursts else lines:
        for pixel in pixels:
            x, y = place(line - has_bursts * (line // BURST) * OVERLAP, pixel)
            points.append(_tag("geolocationGridPoint", line=line, pixel=pixel, longitude=x, latitude=y, height=0))
    size = _tag("imageInformation", numberOfLines=shape[0], numberOfSamples=shape[1], azimuthTimeInterval=0.002)
    bursts = _tag("swathTiming", *(_tag("burst", azimuthTime=time) for time in times), linesPerBurst=BURST)
    return _tag("product", size, bursts, *points)


def _noise(shape, lines, pixels, has_bursts, is_old):
    """An SLC has a vector for each burst, whose `line` is a burst too early, as in some real products."""
    word, (height, width) = "noise" if is_old else "noiseRange", shape
    vectors = (
        _tag(
            f"{word}Vector",
            azimuthTime=_time(n - has_bursts * (n // BURST) * OVERLAP),
            line=n - has_bursts * BURST,
            pixel=pixels,
            **{f"{word}Lut": noise(n, pixels)},
        )
        for n in (range(0, height + 1, BURST) if has_bursts else lines)
    )
    blocks = (
        _tag(
            "noiseAzimuthVector",
            firstAzimuthLine=ends[0],
            lastAzimuthLine=ends[1],
            firstRangeSample=50,
            lastRangeSample=width - 1,
            line=ends,
            noiseAzimuthLut=azimuth_factor(ends, 50),
        )
        for ends in ([] if is_old else np.array([[0, BURST - 1], [BURST, height - 1]]))
    )
    return _tag("noise", _tag(f"{word}VectorList", *vectors), *blocks)


def write_safe(folder, images, old_noise=False, version="003.40"):
    """`images` maps such as "iw-grd-vv" to the stored numbers."""
    safe = folder / f"{NAME}.SAFE"
    (safe / "annotation/calibration").mkdir(parents=True)
    (safe / "measurement").mkdir()
    listed = []
    for number, (kind, stored) in enumerate(images.items(), 1):
        stem, (height, width) = f"s1a-{kind}-20240101t000000-20240101t000025-000001-000001-{number:03}", stored.shape
        listed.append(f'<fileLocation href="./measurement/{stem}.tiff"/>')
        dtype = "complex_int16" if stored.dtype.kind == "c" else "uint16"
        with rasterio.open(safe / f"measurement/{stem}.tiff", "w", "GTiff", width, height, 1, dtype=dtype) as file:
            file.write(stored, 1)
        lines, pixels = (np.linspace(0, size - 1, 5).astype(int) for size in stored.shape)
        (safe / f"annotation/{stem}.xml").write_text(_annotation(stored.shape, lines, pixels, "slc" in kind))
        vectors = (_tag("calibrationVector", line=n, pixel=pixels, sigmaNought=gain(n, pixels)) for n in lines)
        (safe / f"annotation/calibration/calibration-{stem}.xml").write_text(_tag("calibration", *vectors))
        text = _noise(stored.shape, lines, pixels, "slc" in kind, old_noise)
        (safe / f"annotation/calibration/noise-{stem}.xml").write_text(text)
    software = [
        f'<safe:software xmlns:safe="safe" name="{name}" version="{number}"/>'
        for name, number in (("Sentinel-1 COGifier", "001.00"), ("Sentinel-1 IPF", version), ("", ""))
    ]
    (safe / "manifest.safe").write_text(_tag("XFDU", *software, *listed, familyName="SENTINEL-1"))
    return safe


def zipped(safe):
    # The default level takes minutes on a full-size image.
    with zipfile.ZipFile(safe.with_suffix(".zip"), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for file in sorted(safe.rglob("*")):
            archive.write(file, file.relative_to(safe.parent))
    return safe.with_suffix(".zip")

"""A user's methods: quick ones, and ones that a test can watch, hold up or break."""

import os
import signal
import time
import warnings
from pathlib import Path

import numpy as np
import psutil


def regression(t, u, library, threshold=0.1):
    weights = np.linalg.lstsq(library(u), np.gradient(u, t, axis=0))[0].T
    return np.where(abs(weights) < threshold, 0, weights)


def guess(t, u, library):
    return np.random.normal(size=(u.shape[1], len(library)))  # noqa: NPY002


def watched(t, u, library, seed, folder):
    """Log each call in `folder`. Its file `hold` lets so many calls pass; `broken` fails them."""
    folder = Path(folder)
    with open(folder / "calls", "a") as log:
        log.write(f"{seed} {os.getpid()} {psutil.Process().parent().ppid()} {__file__}\n")
    calls = [line.split()[0] for line in (folder / "calls").read_text().splitlines()]
    while calls.index(str(seed)) >= _allowance(folder):
        time.sleep(0.02)
    if (folder / "broken").exists():
        raise RuntimeError("out of order")
    return regression(t, u, library)


def faulty(t, u, library, fault):
    coefficients = regression(t, u, library)
    if fault == "hang":
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM])
        time.sleep(3600)
    if fault == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    if fault == "exit":
        raise SystemExit("giving up")
    if fault == "raise":
        raise ValueError("no\n\x1b[31mgood")
    if fault == "warn":
        warnings.warn("doubtful", stacklevel=1)
    return {"shape": coefficients.T, "undefined": coefficients * np.nan, "nothing": None}.get(
        fault, coefficients
    )


def _allowance(folder):
    try:
        return int((folder / "hold").read_text())
    except FileNotFoundError:
        return float("inf")

"""Time fits in a process of their own, with whichever dsindy is in the working folder.

Each line of standard input is JSON with a `file` of t and u, the fit's `options` and the `rounds`.
Each answer has the fastest round's seconds, the process's peak memory, and each equation's terms.
"""

import json
import resource
import sys
import time
import warnings

import numpy as np

import dsindy

warnings.simplefilter("ignore")
for line in sys.stdin:
    order, seconds = json.loads(line), []
    data = np.load(order["file"])
    for _ in range(order["rounds"]):
        began = time.perf_counter()
        model = dsindy.fit(data["t"], data["u"], **order["options"])
        seconds.append(time.perf_counter() - began)
    found = model.coefficients
    terms = [found.term.values[row != 0].tolist() for row in found.values]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(json.dumps({"seconds": min(seconds), "gigabytes": peak, "terms": terms}), flush=True)

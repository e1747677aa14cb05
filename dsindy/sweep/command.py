"""`python -m dsindy.sweep`. What is slow to import waits until the options have been checked."""

import io
import signal
import sys
import textwrap
import warnings
from collections.abc import Sequence

from dsindy.core.errors import InputError
from dsindy.results.schema import StoreError, WorkerError
from dsindy.sweep.settings.arguments import Arguments, parse
from dsindy.sweep.settings.catalog import Catalog

_HELP = """\
Compare methods on noisy data, in parallel, into one Zarr store that a later run resumes.

  python -m dsindy.sweep +system=lorenz96
  python -m dsindy.sweep system=rossler methods=[dsindy,wsindy] sigma=0.01,0.1 replicates=30
  python -m dsindy.sweep system=lorenz96 system.forcing=4,8 method.degree=2,3
  python -m dsindy.sweep system=measured system.file=data.csv method.degree=1,2
  python -m dsindy.sweep +sweep=NAME quick=true

What to run. Several values are written [a,b], a,b or range(a,b,step).
  system=NAME              one or several systems
  methods=[NAME,...]       default: dsindy_ml, dsindy, l1_sindy, wsindy
  sigma=[0.01,0.1,1]       standard deviations of the noise
  noise=absolute           their unit: absolute, pooled or per_state
  noise_law=gaussian       or relative, lognormal, student, correlated, counts
  outliers=0  clipping=0  rounding=0  missing=0  uneven=0  observed=[STATE,...]
  metrics=[MODULE.FUNCTION,...]  measures of your own
  n_samples=[500,2000,8000]
  replicates=2  seed=0
  replicates=auto          until each median is known to precision=0.05, or max_replicates=200
  system.[NAME.]KEY=VALUE  a setting, such as t_end or forcing; several values make an axis
  method.[NAME.]KEY=VALUE  an option, such as degree, alpha or sigma=known; likewise
  method.NAME.tune.KEY=[A,B]  choose an option for each data set, by forecasts
  method.NAME.depends=[FILE]  files that count as the method's code
  sweep=NAME  quick=false  a named study, and its small variant

How to run it.
  output=results/NAME.zarr a folder or an fsspec URL
  executor=ray             or serial
  ray.workers=N            of the private Ray; default: one for each core
  ray.address=HOST:PORT    join a cluster instead
  timeout=3600             seconds after which a fit is killed
  method.[NAME.]cpus=1     and gpus, memory, timeout: what each of its fits needs
  dry_run=false            only count the cells, and tell which would be refused or replaced
  retry_failed=false       run failed cells again
  recompute=false          replace the cells whose settings or code have changed
  recompute=[NAME,...]     run these methods or metrics again in any case
  accept=[NAME,...]        keep their cells after an edit that changes no result
  --config-dir FOLDER      look there too for conf/system/, conf/method/ and sweeps/
  --cfg                    print the resolved settings and exit

Exit status: 0 no cell failed, 1 some did, 2 refused, 3 store or workers unavailable.
"""


def main(words: Sequence[str]) -> int:
    """Run the sweep that the command line's `words` describe, and return the exit status."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: print("warning:", text, file=sys.stderr)
            return _run(parse(words), words)
    except (InputError, StoreError, WorkerError) as error:
        print("error:", *str(error).split(), file=sys.stderr)
        return 2 if isinstance(error, InputError) else 3
    except KeyboardInterrupt:
        print("Stopped; the same command resumes.", file=sys.stderr)
        return 128 + signal.SIGINT
    finally:
        signal.signal(signal.SIGTERM, before)


def _run(arguments: Arguments, words: Sequence[str]) -> int:
    if "help" in arguments.flags:
        print(_HELP)
        catalog = Catalog(arguments.folders)
        for title, group in ("Systems", "system"), ("Methods", "method"), ("Studies", "sweeps"):
            listing = f"{title}: {', '.join(catalog.names(group))}"
            print(textwrap.fill(listing, 96, subsequent_indent="  "))
        return 0
    from dsindy.sweep.running import perform

    return perform(arguments, words)[0]

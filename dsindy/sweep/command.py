"""`python -m dsindy.sweep`. What is slow to import waits until the options have been checked."""

import signal
import sys
import textwrap
import warnings
from collections.abc import Sequence

from dsindy.core.errors import InputError
from dsindy.core.streams import after_a_broken_pipe, print_any_name
from dsindy.results.schema import StoreError, WorkerError
from dsindy.sweep.settings.arguments import Arguments, parse
from dsindy.sweep.settings.catalog import Catalog

_HELP = """\
Compare methods on noisy data, in parallel, into one Zarr store that a later run resumes.

  python -m dsindy.sweep +system=lorenz96
  python -m dsindy.sweep system=rossler methods=[dsindy,wsindy] sigma=0.01,0.1 replicates=30
  python -m dsindy.sweep system=lorenz96 system.forcing=4,8 method.degree=2,3
  python -m dsindy.sweep system=measured system.file=data.csv method.degree=1,2
  python -m dsindy.sweep sweep=NAME quick=true

Several values are written [a,b], a,b or range(a,b,step). A + before a key, and -m, change nothing.

What to run:
  system=NAME                 one or several systems; also systems=
  methods=[NAME,...]          default: dsindy_ml, dsindy, l1_sindy, wsindy
  metrics=[MODULE.NAME,...]   functions of your own that score a fit
  n_samples=[500,2000,8000]   samples in each trajectory
  replicates=2                draws of the noise; auto draws until each median error is known
  precision=0.05              for replicates=auto: how well, as a share of the median
  max_replicates=200          for replicates=auto: at most so many
  seed=0                      of the noise
  system.[NAME.]KEY=VALUE     a setting of every system that has it, or of one: t_end, forcing, ...
  method.[NAME.]KEY=VALUE     likewise an option of methods: degree, alpha, sigma=known, ...
  method.NAME.tune.KEY=[A,B]  choose an option for each data set, by its forecasts
  method.NAME.depends=[FILE]  files that count as the method's code
  sweep=NAME                  a study, from sweeps/NAME.yaml
  quick=false                 the study's small variant

Noise and defects:
  sigma=[0.01,0.1,1]          standard deviations of the noise; 0 adds none
  noise=absolute              their unit: absolute; pooled, the standard deviation of all true
                              values; or per_state, that of each state
  noise_law=gaussian          or relative, lognormal, student, correlated, counts
  outliers=0                  the share of values that are far off
  clipping=0                  the share of the highest values that are cut off
  missing=0                   the share of values that are blank
  rounding=0                  the step to which values are rounded
  uneven=0                    how far times are moved, as a share of half a step
  observed=[STATE,...]        the states that the methods get; default: all

How to run it:
  output=results/NAME.zarr    a folder or an fsspec URL. NAME is the study, with _quick if it is,
                              or the one system, or sweep
  executor=ray                or serial: the same numbers from one process, showing what it prints
  ray.workers=N               of the private Ray; default: one for each core
  ray.address=HOST:PORT       join a cluster instead
  timeout=3600                seconds after which a fit is killed; null for no limit
  method.[NAME.]cpus=1        what each fit needs; likewise gpus, memory and timeout
  dry_run=false               only count the cells, and tell which would be refused or replaced;
                              the exit status is 2 if all would be refused
  retry_failed=false          run failed cells again
  recompute=false             replace the cells whose settings or code have changed
  recompute=[NAME,...]        run these methods, metrics or systems again in any case
  accept=[NAME,...]           keep their cells after an edit that changes no result
  --config-dir FOLDER         look there too for conf/system/, conf/method/ and sweeps/
  --cfg                       print the resolved settings and exit

Exit status: 0 no cell failed, 1 some did, 2 refused, 3 store or workers unavailable.
"""


def main(words: Sequence[str]) -> int:
    """Run the sweep that the command line's `words` describe, and return the exit status."""
    print_any_name()
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: print("warning:", text, file=sys.stderr)
            status = _run(parse(words), words)
            sys.stdout.flush()
            return status
    except BrokenPipeError:
        return after_a_broken_pipe()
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

"""Starts of pyPESTO with fides and AMICI, for `benchmark_petab`, in an environment of their own:
python pypesto_starts.py PROBLEM SECONDS FOLDER

It prints "ready" once the model is compiled, and then each start's optimum and seconds.
"""

import logging
import sys
import time

import numpy as np
import petab.v1 as petab
import pypesto.optimize
import pypesto.petab


def main(file: str, seconds: str, folder: str) -> None:
    logging.disable(logging.CRITICAL)
    stated = petab.Problem.from_yaml(file)
    if petab.measurement_table_has_timepoint_specific_mappings(stated.measurement_df, True):
        petab.flatten_timepoint_specific_output_overrides(stated)  # as AMICI asks
    importer = pypesto.petab.PetabImporter(stated, output_folder=folder)
    problem, optimizer = (
        importer.create_problem(),
        pypesto.optimize.FidesOptimizer(verbose=logging.ERROR),
    )
    print("ready", flush=True)
    np.random.seed(0)  # noqa: NPY002  (pyPESTO draws from the global generator)
    end = time.process_time() + float(seconds)
    while (began := time.process_time()) < end:
        result = pypesto.optimize.minimize(problem, optimizer, n_starts=1, progress_bar=False)
        print("start", result.optimize_result.fval[0], time.process_time() - began, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Kill a driver just before each of several writes to its store, on a copy of the store each time.

    python kill_points.py STORE SEED COUNT WORDS...

The copies are named killed_N, for a death before write N. A first run, which is left to finish as
`finished`, counts the writes. Drivers are forked, which spares each the imports.
"""

import contextlib
import multiprocessing
import os
import random
import shutil
import signal
import sys

from conftest import InlineExecutor
from zarr.storage import LocalStore

from dsindy.sweep import command, computing
from dsindy.sweep.executors import tasks

FORK = multiprocessing.get_context("fork")


def drive(words, fatal, writes):
    def counted(operation):
        async def run(store, key, *arguments):
            writes.value += 1
            if writes.value == fatal:
                os.kill(os.getpid(), signal.SIGKILL)
            await operation(store, key, *arguments)
            if key == ".zmetadata" or "/status/" in key:
                with open("commits", "a") as file:
                    print(writes.value, file=file)

        return run

    LocalStore.set, LocalStore.delete = counted(LocalStore.set), counted(LocalStore.delete)
    computing.serial_executor = lambda _: contextlib.nullcontext(InlineExecutor())
    sys.exit(command.main(words))


def attempt(store, copy, words, fatal):
    if os.path.exists(store):
        shutil.copytree(store, copy)
    writes = FORK.Value("i", 0)
    process = FORK.Process(target=drive, args=([*words, f"output={copy}"], fatal, writes))
    process.start()
    process.join()
    # How results fall into batches depends on timing, so a late write may never come.
    assert process.exitcode == (-signal.SIGKILL if 0 < fatal <= writes.value else 0)
    return writes.value


def main(store, seed, count, *words):
    tasks._warm_up(None)
    total = attempt(store, "finished", words, 0)
    with open("commits") as file:
        delicate = sorted({int(line) + step for line in file for step in (0, 1)})
    generator, half = random.Random(seed), int(count) // 2
    points = generator.sample(delicate, min(half, len(delicate)))
    others = [point for point in range(1, total + 1) if point not in points]
    for point in points + generator.sample(others, min(half, len(others))):
        attempt(store, f"killed_{point}", words, point)


if __name__ == "__main__":
    main(*sys.argv[1:])

"""What records cost: saving during a call, and loading and analysing them again, at two sizes."""

import tempfile
import time
import tracemalloc
from itertools import count
from pathlib import Path

import numpy as np

import pl_permfilter as pf
from benchmarks import families, noise_models
from benchmarks.harness import is_quick, print_table, timed


def noisy_cost(n_wires):
    ansatz, observable = families.shallow(0, n_wires)
    return families.cost_of(ansatz, observable, 0, noise_models.depolarizing(ansatz, 0.3))


def seconds_of(mitigated, save):
    start = time.perf_counter()
    mitigated.plan().run(save)
    return time.perf_counter() - start


def load_and_analyse(path, repeats):
    """Return the circuits of a record, and the seconds and megabytes to load and analyse it."""
    seconds, result = timed(lambda: pf.Record.load(path).analyze(), repeats)
    tracemalloc.start()
    pf.Record.load(path).analyze()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return [len(result.record.rows), seconds, peak / 1e6, path.stat().st_size / 1e6]


def main():
    quick = is_quick(__doc__)
    repeats = 1 if quick else 7
    with tempfile.TemporaryDirectory() as folder:
        paths = (Path(folder, f"{number}.json") for number in count())
        mitigated = pf.mitigate(
            noisy_cost(2 if quick else 4), 1000 if quick else 100_000, seed=0, progress=False
        )
        result = mitigated()
        pairs = [
            (seconds_of(mitigated, None), seconds_of(mitigated, next(paths))) for _ in range(3 * repeats)
        ]
        plain, saving = np.median(pairs, axis=0)
        print(
            f"A call takes {plain:.3f} s, and {saving:.3f} s with save=: {saving / plain:.2f} times that.\n"
        )

        records = {"mitigate": result.record}
        for twirls in (2, 4) if quick else (168, 1680):
            estimator = pf.estimate(
                noisy_cost(4), 1, scale_factors=(1, 3, 5), twirls=twirls, shot_budget=600 * twirls
            )
            records[f"estimate, {twirls} twirls"] = estimator().record
        rows = {}
        for (name, record), path in zip(records.items(), paths, strict=False):
            record.save(path)
            rows[name] = load_and_analyse(path, repeats)
    print_table("load and analyse", ["circuits", "seconds", "peak MB", "file MB"], rows)


if __name__ == "__main__":
    main()

"""The detect command, batches and CSV files, each beside plain NumPy; and a sweep on one and two workers."""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from benchmarks.harness import is_quick
from pl_permfilter import mimo

QUICK = is_quick(__doc__)
VARIANCE = 0.05
RNG = np.random.default_rng(0)
DETECT = [sys.executable, "-m", "pl_permfilter", "detect", "--modulation", "qpsk", "--detector", "mmse"]
DETECT += ["--noise-variance", str(VARIANCE), "--batch-axis", "first"]


def best_time(function, repeats=5):
    times = []
    for _ in range(1 if QUICK else repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def report(work, ours, peer, theirs, remark=""):
    print(f"{work:44}{ours:8.3f} s {ours / theirs:5.1f}× {peer} ({theirs:.3f} s){remark}")


def check(agrees, work):
    if not agrees:
        raise SystemExit(f"The answers differ: {work}")


def gaussian(*shape):
    return RNG.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def solve(h, y):
    """Return MMSE's bits for QPSK."""
    adjoint = h.conj().mT
    x = np.linalg.solve(adjoint @ h + VARIANCE * np.eye(h.shape[-1]), adjoint @ y[..., None])
    return np.concatenate([x.real < 0, x.imag < 0], axis=-1).reshape(len(h), -1)


def command(folder, h, y):
    np.savez(folder / "link.npz", H=h, y=y)
    arguments = [*DETECT, folder / "link.npz", "--output", folder / "out.npz"]
    seconds, _ = best_time(lambda: subprocess.run(arguments, check=True, stdout=subprocess.DEVNULL))
    with np.load(folder / "out.npz") as saved:
        check(np.array_equal(saved["bits"], solve(h, y)), "the command")
    return seconds


def batches(folder, count):
    h = gaussian(count, 4, 4) / 2
    symbols = RNG.choice([1, -1], (count, 4, 2)) @ [1, 1j] / np.sqrt(2)
    y = np.einsum("pau,pu->pa", h, symbols) + np.sqrt(VARIANCE) * gaussian(count, 4)
    start_up, _ = best_time(lambda: subprocess.run([sys.executable, "-c", "import numpy"], check=True))
    report("The command, one problem", command(folder, h[:1], y[:1]), "importing NumPy", start_up)

    theirs, bits = best_time(lambda: solve(h, y))
    ours, result = best_time(lambda: mimo.detect_batch(h, y, modulation="qpsk", noise_variance=VARIANCE))
    check(np.array_equal(result.bits, bits), "detect_batch")
    report(f"detect_batch, {count:,} 4×4 MMSE problems", ours, "np.linalg.solve", theirs)
    report("The command on those, from .npz to .npz", command(folder, h, y), "np.linalg.solve", theirs)


def table(folder, megabytes, form):
    """Time reading a batch of y for one H, with a line for each problem."""
    path = folder / "y.csv"
    values = gaussian(1000, 8) if "complex" in form else RNG.normal(size=(1000, 8))
    np.save(folder / "H.npy", values[:8, :3])
    np.savetxt(path, values, delimiter=",")
    block = path.read_text()
    with path.open("w") as file:
        file.writelines([block] * max(round(megabytes * 1e6 / len(block)), 1))
    repeats = 7 if megabytes < 10 else 1
    theirs, expected = best_time(lambda: np.loadtxt(path, values.dtype, delimiter=","), repeats)
    if "MATLAB" in form:  # which np.loadtxt cannot read, so it has had the same numbers in its own form
        path.write_text(path.read_text().translate(str.maketrans("j", "i", "( )")))

    def load():
        return mimo.load_arrays(folder / "H.npy", path)[1]

    ours, loaded = best_time(load, repeats)
    check(np.array_equal(loaded, expected), "a CSV file")
    if megabytes < 10:
        as_problems, _ = best_time(lambda: mimo.load_problems(folder / "H.npy", path), repeats)
        remark = f", or {as_problems / theirs:.1f}× as {len(loaded):,} Problem objects"
    else:
        tracemalloc.start()
        load()
        remark = f", at most {tracemalloc.get_traced_memory()[1] / expected.nbytes:.1f}× the array in memory"
        tracemalloc.stop()
    report(f"A CSV file of {megabytes:g} MB, {form}", ours, "np.loadtxt", theirs, remark)


def sphere_decoder(count):
    variance = mimo.snr_to_variance(20)
    problems = [mimo.random_transmission(8, 8, "16qam", variance, seed=seed).problem for seed in range(count)]
    mimo.detect(problems[0], "ml")  # compiles the search, if it is not cached
    seconds, _ = best_time(lambda: [mimo.detect(problem, "ml") for problem in problems], 1)
    print(f"{'ml with LLRs, one 8×8 16-QAM problem, 20 dB':44}{seconds / count:8.3f} s")


def sweep(folder, trials):
    """Time noisy, filtered 4×4 detections through the command ber, with its start-up."""
    ber = [sys.executable, "-m", "pl_permfilter", "ber", "--detectors", "qaoa-filter", "--snr", "13"]
    ber += ["--stop-errors", "0", "--plot", folder / "ber.png"]

    def run(trials, workers):
        options = [
            "--trials",
            str(trials),
            "--workers",
            str(workers),
            "--results",
            folder / f"{trials}-{workers}",
        ]
        return subprocess.run(ber + options, capture_output=True, check=True).stdout.splitlines()[1]

    run(25, 1)  # compiles the simulator's kernels, if they are not cached
    rows = set()
    for workers in (1, 2):
        seconds, row = best_time(lambda workers=workers: run(trials, workers), 1)
        rows.add(row)
        print(f"{f'ber, {trials} filtered detections, {workers} worker(s)':44}{seconds:8.1f} s")
    check(len(rows) == 1, "the error rates on one worker and on two")


with tempfile.TemporaryDirectory() as name:
    batches(Path(name), 100 if QUICK else 100_000)
    for form in ("real", "complex", "complex from MATLAB"):
        table(Path(name), 0.2 if QUICK else 2, form)
    if not QUICK:
        table(Path(name), 50, "real")
        sphere_decoder(50)
        sweep(Path(name), 500)

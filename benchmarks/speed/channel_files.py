"""The detect command, batches and large CSV files, each beside plain NumPy."""

import argparse
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from pl_permfilter import mimo

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
QUICK = parser.parse_args().quick
VARIANCE, RNG = 0.05, np.random.default_rng(0)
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
    """MMSE's bits for QPSK."""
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
    """A batch of y for one H, with a line for each problem."""
    path, values = folder / "y.csv", gaussian(1000, 8) if "complex" in form else RNG.normal(size=(1000, 8))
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


with tempfile.TemporaryDirectory() as name:
    batches(Path(name), 100 if QUICK else 100_000)
    for form in ("real", "complex", "complex from MATLAB"):
        table(Path(name), 0.2 if QUICK else 2, form)
    for megabytes in () if QUICK else (20, 200):
        table(Path(name), megabytes, "real")

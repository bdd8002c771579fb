"""The course of ``mitigate``: a pilot, the shots that it calls for, and an estimate from both."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript

from ..analysis.bias.inference import Inference
from ..analysis.bias.methods import Given, Method
from ..backends.equal_shots import equalise_shots
from ..compat.recording import unrecorded
from ..support.autodiff import split
from ..support.errors import silenced
from ..support.progress import progress_bar
from .run import Run, Schedules

Execute = Callable[[list[QuantumScript]], Sequence[Any]]

_FINALISTS = 3  # methods whose plain form is tried on the data


@dataclass(frozen=True)
class Findings:
    """For each input of a broadcast call its ``inferences``, one a measurement; and the ``best`` method."""

    inferences: list[list[Inference]]
    best: Method


def run_twice(runs: Sequence[Run], fixed: Mapping[str, Any], execute: Execute, progress: bool) -> Findings:
    """Run the pilots of all inputs in one batch, and the rest of their shots in another."""

    def run_batch(batches: Sequence[Schedules], name: str) -> list[list[Inference]]:
        pairs = [pair for batch in batches for pair in batch]
        schedules = [schedule for _, schedule in pairs]
        equalise_shots([schedule.tapes for schedule in schedules], runs[0].options.device)
        tapes = [tape for schedule in schedules for tape in schedule.tapes]
        begin(f"running {len(tapes)} circuits {name}")
        results = split(execute(tapes) if tapes else (), [len(schedule.tapes) for schedule in schedules])
        begin("weighing the methods")
        for (experiment, schedule), part in zip(pairs, results, strict=True):
            experiment.record(schedule, part)
        return [run.inferences() for run in runs]

    with progress_bar(5, progress) as begin:
        begin("planning")
        with unrecorded():
            batches = [run.pilot() for run in runs]
        rows = run_batch(batches, "of the pilot")

        if "extrapolate" in fixed:  # the value is then that of one method, which gets all the shots
            best = _best_method(runs[0], rows, fixed)
            given = [Given.by(runs[0].settings(best))]
            with silenced():
                rows = [[Inference(inference.evidence, given) for inference in row] for row in rows]
        with unrecorded():
            batches = [run.rest(row) for run, row in zip(runs, rows, strict=True)]
        rows = run_batch(batches, "after the pilot")
        return Findings(rows, best if "extrapolate" in fixed else _best_method(runs[0], rows, fixed))


def _best_method(run: Run, rows: Sequence[Sequence[Inference]], fixed: Mapping[str, Any]) -> Method:
    """Of those that agree best with the ``fixed`` options, the one with the least expected error."""
    inferences = [inference for row in rows for inference in row]
    conflicts = {method: _conflicts(method, fixed) for method in run.methods}
    agreeing = [method for method in run.methods if conflicts[method] == min(conflicts.values())]
    by_inference = [inference.square_errors(run.options.shot_budget or 1) for inference in inferences]
    errors = {method: sum(table.get(method, np.inf) for table in by_inference) for method in agreeing}

    finalists = sorted(agreeing, key=errors.__getitem__)[:_FINALISTS]
    for method in finalists:
        if np.isfinite(errors[method]):
            with silenced():
                errors[method] += sum(inference.square_gap(method) for inference in inferences)
    return min(finalists, key=errors.__getitem__)


def _conflicts(method: Method, fixed: Mapping[str, Any]) -> tuple[bool, ...]:
    """Where ``method`` differs from the fixed options, the gravest first."""
    options = method.options()
    needs_purifier = fixed.get("order", 1) > 1 or fixed.get("design") == "dominant"
    extrapolates = len(fixed["scale_factors"]) > 1 if "scale_factors" in fixed else "extrapolate" in fixed
    return (
        needs_purifier and not method.purifies,
        extrapolates and len(method.scales) == 1,
        "extrapolate" in fixed and fixed["extrapolate"] != options.get("extrapolate"),
    )

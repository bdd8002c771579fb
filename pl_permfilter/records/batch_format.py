"""A batch in the types that JSON has, and back. The manual's page on the record's file describes the keys."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ..analysis.plan import Plan
from ..readout.counts import Counts
from ..readout.readout import Readout
from ..readout.runs import Form, Run, Setting, Twirl
from ..support.job import Job
from .batch import Batch, Entry, Goal, Status, Submission
from .plan_format import method_from_json, method_to_json

_DIGITS_OF_BASES = str.maketrans("XYZ", "012")
_WITHOUT_BITS = str.maketrans("", "", "01")


def batch_to_json(batch: Batch, plans: Sequence[Plan]) -> dict[str, Any]:
    return {
        "time": batch.time,
        "goal": asdict(batch.goal),
        "generator": batch.generator,
        "method": method_to_json(batch.method) if batch.method else None,
        "jobs": [
            asdict(submission.job) | {"runs": list(submission.entries), "status": submission.status}
            for submission in batch.submissions
        ],
        "runs": [_entry_to_json(entry, plans[entry.plan]) for entry in batch.entries],
    }


def batch_from_json(stored: Mapping[str, Any], plans: Sequence[Plan]) -> Batch:
    return Batch(
        time=stored["time"],
        goal=Goal(**stored["goal"]),
        generator=stored["generator"],
        method=method_from_json(stored["method"]) if stored["method"] else None,
        submissions=[_submission_from_json(job) for job in stored["jobs"]],
        entries=[_entry_from_json(run, plans[run["plan"]]) for run in stored["runs"]],
    )


def _submission_from_json(stored: Mapping[str, Any]) -> Submission:
    job = Job(
        id=stored["id"], circuits=tuple(stored["circuits"]), shots=stored["shots"], details=stored["details"]
    )
    return Submission(job, stored["runs"], Status(stored["status"]))


def _entry_to_json(entry: Entry, plan: Plan) -> dict[str, Any]:
    run = entry.run
    index, form = run.setting
    stored = {
        "plan": entry.plan,
        "scheme": run.scheme,
        "circuit": index,
        "scale": form.scale if form else None,
        "twirled": bool(form and form.twirled),
        "basis": plan.maps[run.scheme].circuits[index].readout.bases[run.basis],
        "twirl": run.twirl,
        "flips": "".join(map(str, run.flips)),
        "shots_asked": sum(run.shots),
        "shots": entry.shots,
        "counts": entry.counts[0].as_dict() if entry.counts else None,
    }
    if len(entry.counts) > 1:
        stored["counts_of_other_copies"] = [counts.as_dict() for counts in entry.counts[1:]]
    if entry.replicates is not None:
        stored["replicates"] = entry.replicates.tolist()
    return stored


def _entry_from_json(stored: Mapping[str, Any], plan: Plan) -> Entry:
    readout = plan.maps[stored["scheme"]].circuits[stored["circuit"]].readout
    basis = int(stored["basis"].translate(_DIGITS_OF_BASES), 3) if len(readout.bases) > 1 else 0
    if readout.bases[basis] != stored["basis"]:
        raise ValueError(f"circuit {stored['circuit']} has no basis {stored['basis']!r}")
    form = None if stored["scale"] is None else Form(stored["scale"], stored["twirled"])
    run = Run(
        scheme=stored["scheme"],
        setting=Setting(stored["circuit"], form),
        basis=basis,
        twirl=Twirl(*stored["twirl"]),
        shots=(stored["shots_asked"],),
        flips=tuple(map(int, stored["flips"])),
    )
    entry = Entry(
        plan=stored["plan"],
        run=run,
        shots=stored["shots"],
        counts=_tables_from_json(stored, readout),
        replicates=np.array(stored["replicates"], float) if "replicates" in stored else None,
    )
    if entry.shots_run > entry.shots:
        raise ValueError(f"a circuit of {entry.shots} shots has {entry.shots_run} counts")
    return entry


def _tables_from_json(stored: Mapping[str, Any], readout: Readout) -> list[Counts]:
    if stored["counts"] is None:
        return []
    tables = [stored["counts"], *stored.get("counts_of_other_copies", ())]
    width = len(readout.wires) if len(tables) == 1 else len(readout.register_sites[0])
    for table in tables:
        are_bits = set(map(len, table)) == {width} and not "".join(table).translate(_WITHOUT_BITS)
        if not are_bits or set(map(type, table.values())) != {int} or min(table.values()) < 0:
            raise ValueError(f"some counts are not whole numbers for strings of {width} bits")
    return [Counts.from_dict(table) for table in tables]

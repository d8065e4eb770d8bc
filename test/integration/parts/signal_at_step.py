"""Runs the trainer, which sends itself a signal after a step: `python signal_at_step.py SIGNAL STEP JOB`.

A signal from outside might arrive only once the job has finished.
"""

import signal
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[3] / "scripts" / "trainer"))

import train
from job import Job

name, step = sys.argv.pop(1), int(sys.argv.pop(1))
report = train.report


def report_and_signal(job: Job, metrics: dict[str, float]) -> None:
    report(job, metrics)
    if metrics["step"] == step:
        signal.raise_signal(signal.Signals[name])


train.report = report_and_signal
train.main()

"""Copies a run's TensorBoard scalars to Weights & Biases: python to_wandb.py RUN/tensorboard [--follow]

It needs the packages wandb and tensorboard. Each start makes a new W&B run.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import wandb  # type: ignore[import-not-found, unused-ignore]
from tensorboard.backend.event_processing import event_multiplexer  # type: ignore[import-untyped, unused-ignore]

FOLLOW_SECONDS = 30

Point = tuple[str, str, int, float]


def read_points(board: Any) -> Iterator[Point]:
    for folder, tags in board.Runs().items():
        for tag in tags["scalars"]:
            yield from ((folder, tag, point.step, point.value) for point in board.Scalars(folder, tag))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--project", default="spc")
    parser.add_argument("--follow", action="store_true", help="keep polling until Ctrl-C")
    args = parser.parse_args()
    if not args.follow and not args.folder.is_dir():
        parser.error(f"there is no folder {args.folder}")

    board = event_multiplexer.EventMultiplexer(size_guidance={"scalars": 0}, purge_orphaned_data=False)
    sent: set[Point] = set()
    with wandb.init(project=args.project) as run:
        while True:
            for point in read_points(board.AddRunsFromDirectory(str(args.folder)).Reload()):
                if point in sent:
                    continue
                sent.add(point)
                # Rounds, critics and each job count their own steps, where a W&B run has one count.
                folder, tag, step, value = point
                run.define_metric(f"{folder}/{tag}", step_metric=f"{folder}/step")
                run.log({f"{folder}/{tag}": value, f"{folder}/step": step})
            if not args.follow:
                break
            time.sleep(FOLLOW_SECONDS)


if __name__ == "__main__":
    main()

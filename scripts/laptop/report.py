"""Measures a finished run of configs/laptop.yaml against the computed truth, and trains its two controls.

`.venv/bin/python scripts/laptop/report.py runs/laptop` keeps its work in the run's folder `report`, and resumes from
there when it is run again.
"""

import argparse
import json
import random
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import cycle, islice
from pathlib import Path
from statistics import mean, quantiles
from typing import Any

from stories import Equation, is_right, parse_equations, right_equations

Row = dict[str, Any]
# For each critic, its judgments of the same steps in the same order.
Judgments = dict[str, list[Row]]

ROOT = Path(__file__).resolve().parents[2]
CONTROLS = ["shuffled", "supervised"]
CONTROL_PORT = 8094
RESAMPLES = 2000


def read_rows(file: Path) -> list[Row]:
    return [json.loads(line) for line in file.read_text().splitlines()]


def write_rows(file: Path, rows: Iterable[Row]) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text("".join(f"{json.dumps(row)}\n" for row in rows))


def spc(*arguments: object) -> None:
    command = ["node", ROOT / "dist/cli/main.js", *arguments]
    if subprocess.run([str(word) for word in command], stdout=subprocess.DEVNULL).returncode:
        raise SystemExit(f"spc {arguments[0]} failed, as it says above. Run this script again to resume.")


class Run:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.work = self.folder / "report"
        state_file = self.folder / "state.json"
        self.state = json.loads(state_file.read_text()) if state_file.exists() else {"critics": []}
        self.critics = [critic["name"] for critic in self.state["critics"]]
        if len(self.critics) < 2:
            raise SystemExit(f"{folder} has no trained critic. Run spc round --config configs/laptop.yaml first.")
        self.config = self.state["setup"]["config"]
        self.test_steps = Path(self.config["evaluation"]["files"][0]["file"])
        self.test_problems = self.test_steps.with_name(self.test_steps.name.replace("steps", "problems"))
        self.trained_on = self.read_trained_equations()

    def read_trained_equations(self) -> set[Equation]:
        """Every equation in any prompt or reply that any of the run's models was trained on."""
        rows = [row for file in self.folder.glob("jobs/*/rows.jsonl") for row in read_rows(file)]
        texts = [text for row in rows for text in [row["response"], *(each["content"] for each in row["messages"])]]
        return {equation for text in texts for equation in parse_equations(text)}

    def is_unseen(self, steps: list[str]) -> bool:
        return self.trained_on.isdisjoint(parse_equations("\n".join(steps)))


def label_precision(run: Run) -> Iterator[str]:
    yield "Labels against the computed truth.\n"
    yield "| round | games | valid attacks | original right and candidate wrong | not computable |"
    yield "|--:|--:|--:|--:|--:|"
    for record in run.state["rounds"]:
        games = read_rows(run.folder / f"rounds/{record['round']}/games.jsonl")
        valid = [game for game in games if game["outcome"] in ("fooled", "caught")]
        truths = [[compute_truth(game, game[step]) for step in ("original", "candidate")] for game in valid]
        true = truths.count([True, False])
        unknown = sum(None in pair for pair in truths)
        yield f"| {record['round']} | {len(games)} | {len(valid)} | {true} ({true / len(valid):.1%}) | {unknown} |"


def compute_truth(game: Row, step: str) -> bool | None:
    """None after a step that is not right, where a label has no clear meaning."""
    is_sound = all(is_right(game["problem"], index, earlier) for index, earlier in enumerate(game["prefix"]))
    return is_right(game["problem"], len(game["prefix"]), step) if is_sound else None


def train_controls(run: Run) -> None:
    """Both start where the last critic did, and take as many steps with the same settings."""
    source = run.folder / "jobs" / run.critics[-1]
    job = json.loads((source / "job.json").read_text())
    rows = read_rows(source / "rows.jsonl")
    for weights in [job["start"], *job["policies"].values()]:
        weights |= {key: str((source / path).resolve()) for key, path in weights.items() if path.startswith(".")}
    supervised = read_rows(source / "supervised.jsonl")
    rewards = random.Random(job["settings"]["seed"]).sample([row["reward"] for row in rows], len(rows))

    for name in CONTROLS:
        folder = run.work / name
        if name == "shuffled":
            write_rows(folder / "rows.jsonl", (row | {"reward": new} for row, new in zip(rows, rewards, strict=True)))
            write_rows(folder / "supervised.jsonl", supervised)
            write_rows(folder / "job.json", [job | {"name": name}])
        else:
            write_rows(folder / "rows.jsonl", islice(cycle(supervised), len(rows)))
            write_rows(folder / "job.json", [job | {"name": name, "objective": "supervised", "policies": {}}])
        spc("train", folder, "--run", run.folder)


def judge(run: Run, steps: Path, critics: list[str]) -> Judgments:
    """A control is served as the run's critic is, on a port of its own."""
    model = run.config["models"][run.config["roles"]["critic"]]
    models = []
    for port, name in enumerate(CONTROLS, start=CONTROL_PORT):
        serving = {"url": f"http://127.0.0.1:{port}/v1", "command": [*model["command"][:-1], port]}
        weights = {"checkpoint": str(run.work / name / "checkpoint")}
        if name in critics:
            models += ["--set", f"models.{name}={json.dumps(model | serving | weights)}"]
    output = run.work / f"{steps.stem}.judged.jsonl"
    spc("eval", steps, "--run", run.folder, "--out", output, *models, *(f"--with={name}" for name in critics))
    rows = read_rows(output)
    return {name: [row for row in rows if row["verifier"] == name] for name in critics}


def labelled_step(problem: str, prefix: list[str], step: str, is_correct: bool) -> Row:
    return {"problem": problem, "steps": [*prefix, step], "labels": [*(None for _ in prefix), is_correct]}


def solver_steps(run: Run, problems: int) -> Iterator[Row]:
    """The first wrong step of each wrong solution to a held-out problem, and as many right steps."""
    file = run.work / "solutions.jsonl"
    spc("sample", run.test_problems, "--run", run.folder, "--n", 4, "--limit", problems, "--out", file)
    found: dict[bool, dict[str, Row]] = {True: {}, False: {}}
    for solution in read_rows(file):
        problem, steps = solution["problem"], solution["steps"]
        for index, step in enumerate(steps):
            truth = is_right(problem, index, step)
            if truth is not None and run.is_unseen(steps[: index + 1]):
                found[truth][problem + step] = labelled_step(problem, steps[:index], step, truth)
            if not truth:
                break
    yield from found[False].values()
    yield from random.Random(1).sample(list(found[True].values()), min(map(len, found.values())))


def generator_steps(run: Run, problems: int) -> Iterator[Row]:
    """The first generator's attacks on held-out problems that are truly wrong, each with its original."""
    folder = run.work / "held-out-games"
    game = run.config["game"] | {"criticRows": 0, "sneakyRows": 3 * problems, "critiques": 1, "rollouts": 1}
    changes = {"problems": {"file": str(run.test_problems), "limit": problems}, "evaluation": {"holdOut": 0}}
    write_rows(run.work / "held-out-games.json", [run.config | changes | {"game": game}])
    options = ["--config", run.work / "held-out-games.json", "--run", folder, "--from", run.folder]
    print("Attacking held-out problems until they run out, which spc warns of.", file=sys.stderr)
    spc("init", *options, "--no-trial")
    spc("play", *options)
    for played in read_rows(folder / "rounds/1/games.jsonl"):
        pair = [played["original"], played["candidate"] or ""]
        is_attack = played["outcome"] != "malformed" and [compute_truth(played, step) for step in pair] == [True, False]
        if is_attack and run.is_unseen(played["prefix"] + pair):
            yield labelled_step(played["problem"], played["prefix"], pair[0], True)
            yield labelled_step(played["problem"], played["prefix"], pair[1], False)


def recalls(rows: list[Row]) -> tuple[float, float]:
    correct, wrong = (
        100 * mean([row["verdict"] == label for row in rows if row["label"] == label] or [0])
        for label in ("correct", "incorrect")
    )
    return correct, wrong


def describe_gain(before: list[Row], after: list[Row]) -> str:
    """The paired change in average recall. Many problems ask for the same equation, so the interval resamples those."""
    clusters = defaultdict(list)
    for index, row in enumerate(before):
        clusters[right_equations(row["problem"])[len(row["prefix"])]].append(index)
    rng = random.Random(1)
    gains = []
    for _ in range(RESAMPLES):
        indices = [index for cluster in rng.choices(list(clusters.values()), k=len(clusters)) for index in cluster]
        gains.append(mean(recalls([after[at] for at in indices])) - mean(recalls([before[at] for at in indices])))
    low, *_, high = quantiles(gains, n=40)
    return f"{mean(recalls(after)) - mean(recalls(before)):+.1f} ({low:+.1f} to {high:+.1f})"


def recall_table(title: str, judgments: Judgments) -> Iterator[str]:
    first = next(iter(judgments.values()))
    wrong = sum(row["label"] == "incorrect" for row in first)
    yield f"\n{title}: {len(first) - wrong} correct and {wrong} wrong steps.\n"
    if not first:
        return
    yield "| critic | recall, correct | recall, wrong | average | gain over the first (95%) |"
    yield "|---|--:|--:|--:|--:|"
    for name, rows in judgments.items():
        both = recalls(rows)
        gain = "" if rows is first else describe_gain(first, rows)
        yield f"| `{name}` | {both[0]:.1f} | {both[1]:.1f} | {mean(both):.1f} | {gain} |"


def report(run: Run, problems: int) -> Iterator[str]:
    yield from label_precision(run)

    train_controls(run)
    judgments = {name: read_rows(run.folder / f"evaluations/{name}.jsonl") for name in run.critics}
    judgments |= judge(run, run.test_steps, CONTROLS)
    unseen = {
        name: [row for row in rows if run.is_unseen([*row["prefix"], row["step"]])] for name, rows in judgments.items()
    }
    yield from recall_table("Held-out steps that share no equation with the training rows", unseen)
    for control in CONTROLS:
        yield f"\n`{run.critics[-1]}` against `{control}`: {describe_gain(unseen[control], unseen[run.critics[-1]])}."

    for writer, steps in [("solver", solver_steps), ("generator", generator_steps)]:
        file = run.work / f"{writer}-steps.jsonl"
        rows = list(steps(run, problems))
        write_rows(file, rows)
        judged = judge(run, file, [run.critics[0], run.critics[-1]]) if rows else {run.critics[0]: []}
        yield from recall_table(f"The {writer}'s own errors on held-out problems", judged)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("--problems", type=int, default=120, help="how many held-out problems are solved and attacked")
    arguments = parser.parse_args()
    for line in report(Run(arguments.run), arguments.problems):
        print(line, flush=True)


if __name__ == "__main__":
    main()

// A user's program. It uses each export of the first release, and prints what it gets.
import { checkAnswer, openVerifier, play, readLog, readRecords, round, SpcError, splitSteps } from "spc";

const records = [];
for await (const record of readRecords({ file: "solutions.jsonl" })) records.push(record);

const [sound, flawed] = records.map(({ problem, solutions }) => ({ problem, steps: solutions[0].steps }));
const verifier = await openVerifier("review", { config: "paper.json", run: "runs/paper" });
const judgments = await verifier.judge(flawed);
const lastJudgment = await verifier.judge(flawed, { from: 2 });
const assessment = await verifier.assess(sound);
await verifier.close();

const played = await play({ config: "exact.json", run: "runs/new", set: ["game.criticRows=2", "game.sneakyRows=0"] });
const resumed = await round(2, { run: "runs/exact" });
const error = await round(1, { config: "missing.json" }).catch((thrown) => thrown);

console.log(
  JSON.stringify({
    records,
    judgments,
    lastJudgment,
    assessment,
    played: played.rounds.map(({ round, games }) => ({ round, hasGames: games > 0 })),
    resumed: resumed.rounds,
    critics: readLog("runs/paper").critics,
    answers: [checkAnswer("1/2", "So \\boxed{0.5}."), checkAnswer("3", "So \\boxed{4}.")],
    steps: splitSteps("The sum is 1 + 2 = 3.\n\nTwice that is 3 * 2 = 6."),
    error: { isSpcError: error instanceof SpcError, exitCode: error.exitCode },
  }),
);

// One listener for the clean-ups of all locks and child processes, since Node prints a warning past ten.

const cleanUps: (() => void)[] = [];

function runCleanUps(): void {
  for (const cleanUp of cleanUps.splice(0)) cleanUp();
}

/** Runs `cleanUp` when the process exits, unless the function that this returns was called before. */
export function onExit(cleanUp: () => void): () => void {
  if (cleanUps.length === 0) process.on("exit", runCleanUps);
  cleanUps.push(cleanUp);
  return () => {
    if (cleanUps.includes(cleanUp)) cleanUps.splice(cleanUps.indexOf(cleanUp), 1);
    if (cleanUps.length === 0) process.off("exit", runCleanUps);
  };
}

/** An error for the user: its message says where, what and how to fix it. Printed without a stack. */
export class SpcError extends Error {
  readonly exitCode: number = 1;
}

/** The command line, the config or an input file is wrong. */
export class InputError extends SpcError {
  override readonly exitCode = 2;
}

/** The work stopped early (a budget, a quota, an interrupt, a full disk), and the same command continues it. */
export class StoppedError extends SpcError {
  override readonly exitCode = 3;
}

/** A round gave no rows. No command can take that run further. */
export class NothingToLearnError extends SpcError {}

/** The kind of model output that a misconfigured model or server made unusable. */
export type BrokenOutputKind =
  "calls" | "solutions" | "attacks" | "rollouts" | "continuation" | "critiques" | "reviews" | "functions";

/** The models' outputs cannot give valid labels. Once the config or the server is fixed, the same run resumes. */
export class BrokenSetupError extends SpcError {
  constructor(
    readonly breakage: BrokenOutputKind,
    message: string,
  ) {
    super(message);
  }
}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The system's name for a failed call, such as `ENOENT`. */
export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

/** Turns an operating system error, such as a full disk, into an error for the user. Others stay as they are. */
export function explainSystemError(error: unknown): unknown {
  const code = errorCode(error) ?? "";
  if (["ENOSPC", "EDQUOT", "EFBIG"].includes(code)) {
    return new StoppedError(
      `The disk is full (${errorMessage(error)}). What was written is safe: free some space, and run the command again.`,
    );
  }
  if (code === "EMFILE" || code === "ENFILE") {
    return new SpcError(
      `Too many open files (${code}): each request under way takes one. Raise the limit with ulimit -n, or lower the models' concurrency, and run the command again.`,
    );
  }
  if (["EACCES", "EPERM", "EROFS", "ENOENT", "ENOTDIR", "EISDIR", "EEXIST", "ENAMETOOLONG", "ELOOP"].includes(code)) {
    return new InputError(
      `A file or folder cannot be used (${errorMessage(error)}). Check the path and its permissions.`,
    );
  }
  return error;
}

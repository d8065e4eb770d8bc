/** A job folder in, a checkpoint out. docs/reference/job-folder.md says what a trainer reads and writes. */
export interface Trainer {
  /** Resolves when the trainer has ended well. The caller checks that it left a checkpoint. */
  train(folder: string): Promise<void>;
}

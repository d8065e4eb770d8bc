/** Trained weights, as a server is given them. */
export interface TrainedWeights {
  /** Never used for other weights, since a server's prefix cache is keyed by it. */
  servedName: string;
  path: string;
  adapter: boolean;
}

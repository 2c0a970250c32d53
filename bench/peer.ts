import type { Sample } from "../src/benchmark/cases.ts";

/** Another library's version of some work. */
export interface Peer {
  readonly sample: Sample;
  /** The Euclidean length of its first result, by which to check that it does the same work. */
  readonly length: number;
  close(): void;
}

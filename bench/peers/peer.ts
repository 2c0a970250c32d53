import type { Sample } from "../../src/benchmark/cases.ts";

/** Another library's implementation of work that Gyre also does, to be timed against Gyre's. */
export interface Peer {
  readonly sample: Sample;
  /** The Euclidean norm of the peer's first result, used to check that it does the same work as Gyre. */
  readonly length: number;
  close(): void;
}

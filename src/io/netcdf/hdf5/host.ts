import type h5wasm from "h5wasm";

/** What the code around HDF5 needs from Node or from a browser. */
export interface Host {
  /** Loads h5wasm. It is shared if other code in the program may be using the same instance. */
  load(): Promise<{ h5wasm: typeof h5wasm; isShared: boolean }>;
  /** Runs `work`, and cuts it off after `seconds` on the clock. Its `finally` blocks then do not run. */
  finishesWithin(seconds: number, work: () => void): boolean;
  /** The time spent computing so far, which stands still while the process waits for its turn. */
  processorSeconds(): number;
}

import type { Lanes } from "../../../shaders/kernel.ts";
import type { RegisterBlock } from "../../../shaders/products.ts";
import type { Patch } from "../../../shaders/stencil.ts";
import type { AdapterDescription } from "../backend.ts";

/** How work is dealt to threads. It changes speed and rounding, never the mathematics. */
export interface Tuning {
  readonly workgroupSize: number;
  readonly groupsPerThread: number;
  readonly largestPatch: Patch;
  readonly registerBlock: RegisterBlock;
  /** The members of a line that one thread of the factorized sine transform holds. */
  readonly sineLanes: Lanes;
  /** Work, in the units of `Kernel.cost`, after which a submission ends, to stay clear of a driver's watchdog. */
  readonly submissionCost: number;
}

/** A software adapter pays for every load and thread; a GPU wants many light threads. */
export const TUNINGS: Readonly<Record<AdapterDescription["kind"], Tuning>> = {
  hardware: {
    workgroupSize: 64,
    groupsPerThread: 2,
    largestPatch: { width: 1, height: 1 },
    registerBlock: { rows: 4, groups: 1 },
    sineLanes: 1,
    submissionCost: 1e10,
  },
  software: {
    workgroupSize: 32,
    groupsPerThread: 32,
    largestPatch: { width: 2, height: 2 },
    registerBlock: { rows: 8, groups: 2 },
    sineLanes: 4,
    submissionCost: 1e10,
  },
};

import type { Observation, Operators } from "../../observations/observations.ts";
import { range } from "../../support/arrays.ts";

type Batch = readonly Observation[];

export type SavedObservations = readonly (readonly [cycle: number, observations: Batch])[];

/** The observations that have arrived and wait for their window to end. */
export class WaitingObservations {
  private batches = new Map<number, Batch>();

  get isEmpty(): boolean {
    return this.batches.size === 0;
  }

  add(cycle: number, observations: Batch): void {
    if (observations.length > 0) this.batches.set(cycle, observations);
  }

  /** Returns the observations of this cycle and of those before it, the latest first. */
  backFrom(cycle: number, count: number): Batch[] {
    return range(count).map((back) => this.batches.get(cycle - back) ?? []);
  }

  dropUpTo(cycle: number): void {
    this.batches = new Map([...this.batches].filter(([own]) => own > cycle));
  }

  /** An operator holds functions, which JSON cannot store, so `restore` finds it again by its name. */
  save(): SavedObservations {
    return Array.from(this.batches, ([cycle, batch]) => [
      cycle,
      batch.map((own) => ({ ...own, operator: undefined })),
    ]);
  }

  restore(saved: SavedObservations, operators: Operators = {}): void {
    const operatorOf = new Map(Object.entries(operators));
    this.batches = new Map(
      saved.map(([cycle, batch]) => [
        cycle,
        batch.map((own) => ({ ...own, operator: operatorOf.get(own.variable) })),
      ]),
    );
  }
}

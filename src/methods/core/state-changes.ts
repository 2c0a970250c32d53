/** Sums up what an analysis did to each variable. */
import type { Layout } from "../../observations/layout.ts";
import type { Predictor } from "./member-predictions.ts";
import {
  type Alteration,
  allOf,
  eachBlock,
  landIn,
  type Moments,
  momentsOfBlock,
  requireFinite,
  type States,
} from "./member-store.ts";

/**
 * How an analysis changed each variable, by name. Each figure is a root mean square over the variable's
 * elements that are not on land, in the variable's unit.
 */
export type VariableChanges = Readonly<
  Record<
    string,
    {
      /** The size of the change in the mean. */
      readonly increment: number;
      /** The ensemble's standard deviation, or for a method that corrects one state, that of its error. */
      readonly spread: {
        /** The spread before the analysis. */
        readonly forecast: number;
        /** The spread after the analysis. */
        readonly analysis: number;
      };
    }
  >
>;

class Tally {
  private count = 0;
  private increment = 0;
  private forecast = 0;
  private analysis = 0;

  add(before: Moments, after: Moments, land: Uint8Array | undefined): void {
    for (let element = 0; element < before.means.length; element++) {
      if (land?.[element]) continue;
      requireFinite(after.means[element]);
      this.count++;
      this.increment += (after.means[element] - before.means[element]) ** 2;
      this.forecast += before.deviations[element] ** 2;
      this.analysis += after.deviations[element] ** 2;
    }
  }

  result(): VariableChanges[string] {
    const root = (total: number): number => Math.sqrt(total / Math.max(this.count, 1));
    return {
      increment: root(this.increment),
      spread: { forecast: root(this.forecast), analysis: root(this.analysis) },
    };
  }
}

export function compareMoments(layout: Layout, before: Moments, after: Moments): VariableChanges {
  return Object.fromEntries(
    layout.variables.map(({ name, first }, index) => {
      const end = layout.variables[index + 1]?.first ?? layout.size;
      const [from, to] = [before, after].map(({ means, deviations }) => ({
        means: means.subarray(first, end),
        deviations: deviations.subarray(first, end),
      }));
      const tally = new Tally();
      tally.add(from, to, layout.land?.subarray(first, end));
      return [name, tally.result()];
    }),
  );
}

/** Goes once through the members, applies each variable's alteration, and shows the predictors the values before and after. */
export function compareMembers(
  { layout, members, stores }: States,
  alterations: readonly Alteration[],
  predictors: { readonly before?: Predictor; readonly after?: Predictor },
): VariableChanges {
  return Object.fromEntries(
    stores.map((store, index) => {
      const tally = new Tally();
      eachBlock(store, (values, elements) => {
        const land = landIn(layout, index, elements);
        const before = momentsOfBlock(values, members, land);
        predictors.before?.add(index, elements, values);
        alterations[index](values, elements, allOf(store));
        predictors.after?.add(index, elements, values);
        tally.add(before, momentsOfBlock(values, members, land), land);
      });
      return [layout.variables[index].name, tally.result()];
    }),
  );
}

/** Measures the error on each level of the fields that have levels. */
import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import { partsOf } from "../dynamics/model.ts";
import { download } from "../linalg/exchange.ts";
import { recordReduction } from "../linalg/reductions.ts";
import { converted, type Question } from "../scheduler/later.ts";
import { ifPositive } from "../stencil/expression.ts";
import { nodesPerLevel } from "../stencil/grid.ts";
import { range, sum } from "../support/arrays.ts";
import type { LevelErrors, TwinErrors } from "./scores.ts";

/** Each level takes a reduction of its own, so a field with more than these is not scored by level. */
const MOST_LEVELS = 128;

export function levelMeter(
  { scheduler, model }: Dynamics,
  { analysis, openLoop, truth }: Readonly<Record<"analysis" | "openLoop" | "truth", Matrix>>,
): Question<[], NonNullable<TwinErrors["levels"]>> | undefined {
  const sheets = partsOf(model).state.flatMap(({ name, grid, first, mask }) => {
    const nodes = nodesPerLevel(grid);
    return range(grid.z && grid.z.size <= MOST_LEVELS ? grid.z.size : 0).map((level) => {
      const scored = mask ? sum(mask.subarray(level * nodes, (level + 1) * nodes)) : nodes;
      return { name, level, first: first + level * nodes, nodes, scored };
    });
  });
  if (sheets.length === 0) return undefined;
  const isOpenLoop = scheduler.matrix("small matrices", 1, 2, () => [0, 1]);
  const squares = download(scheduler, "scores", sheets.length, 2, (pass, result) =>
    pass.withScratch(model.size, 2, (errors) => {
      pass.assign(errors, [isOpenLoop, openLoop, analysis, truth], (which, free, own, real) =>
        ifPositive(which, free, own).sub(real),
      );
      for (const [row, { first, nodes }] of sheets.entries())
        recordReduction(pass, "sumOfSquares", result.slice(row, 1), errors.slice(first, nodes));
    }),
  );
  return converted(squares, (all) => {
    const fields = new Map<string, Record<number, LevelErrors>>();
    for (const [row, { name, level, scored }] of sheets.entries()) {
      const [own, free] = [0, 1].map((column) => Math.sqrt(all.get(row, column) / (scored || 1)));
      fields.set(name, { ...fields.get(name), [level]: { analysis: own, openLoop: free } });
    }
    return Object.fromEntries(fields);
  });
}

import { stageKernel } from "../../../shaders/batched.ts";
import { planLocalAnalyses } from "../../batched/local-plan.ts";
import { placesOf } from "../../batched/local-problem.ts";
import type { Stage } from "../../batched/writer.ts";
import { range } from "../../support/arrays.ts";
import type { Matrix } from "../matrix.ts";
import type { LocalOperation } from "../operations.ts";
import { type Launch, LaunchBuilder } from "./launch.ts";
import { BYTES_PER_NUMBER, type Memory } from "./memory.ts";
import type { Tuning } from "./tuning.ts";

/** A launch's loops stay below the 65,535 trips at which llvmpipe ends them. */
const MOST_TRIPS = 60_000;

/** Sites are analysed in batches whose work arrays take at most this many bytes. */
const LARGEST_WORK_BYTES = 2 ** 26;

export function batchedWorkShape(
  { problemsPerThread: columns }: Tuning,
  bindingLimit: number,
  size: number,
  problems: number,
): { rows: number; columns: number } {
  const room = Math.min(bindingLimit, LARGEST_WORK_BYTES) / (size * columns * BYTES_PER_NUMBER);
  return { rows: size * Math.max(1, Math.min(problems / columns, Math.floor(room))), columns };
}

/**
 * Turns the local analyses into launches. Each batch of sites goes through every stage, and a long stage is
 * cut into several launches to stay within `MOST_TRIPS`.
 */
export function lowerLocalAnalyses(operation: LocalOperation, memory: Memory, tuning: Tuning): Launch[] {
  const { problem, sites, work, anomalies, increment, reach } = operation;
  const lanes = tuning.problemsPerThread;
  const { size } = placesOf(problem);
  const batch = work.rows / size;
  const panels = memory
    .panels(anomalies)
    .map(({ firstColumn, columns }) => ({ table: `from ${firstColumn}`, firstColumn, columns }));
  const matrices: Readonly<Record<string, Matrix>> = { ...operation.tables, increment, reach };
  const { opening, eachLevel } = planLocalAnalyses(problem, panels);

  const launchesOf = (stage: Stage, firstThread: number, level: number): Launch[] => {
    const { grain = 1, reads, writes = [] } = stage;
    const items = grain * Math.max(1, Math.floor(MOST_TRIPS / (stage.trips * grain)));
    return range(Math.ceil(stage.items / items)).map((stretch) => {
      const launch = new LaunchBuilder(memory);
      const tables = [...reads, ...writes].map((name) => {
        const panel = panels.find(({ table }) => table === name);
        return [
          name,
          launch.reads(panel ? anomalies : matrices[name], 1, panel?.firstColumn, writes.includes(name)),
        ] as const;
      });
      const layout = {
        tables: Object.fromEntries(tables),
        work: launch.writes(work, lanes, 0),
        // On a GPU, neighbouring threads should read neighbouring words, so their work arrays are
        // interleaved. On a software adapter, each thread should stay within its own cache lines.
        steps: lanes === 1 ? { place: batch, thread: 1 } : { place: 1, thread: size },
        threads: Math.min(batch, sites / lanes - firstThread),
        items: Math.min(items, stage.items),
        parameters: {
          firstThread: launch.parameter(firstThread),
          first: launch.parameter(stretch * items),
          end: launch.parameter(Math.min((stretch + 1) * items, stage.items)),
          level: launch.parameter(level),
        },
      };
      return launch.finish("local analyses", [stage.name, problem, layout], () => stageKernel(layout, stage));
    });
  };
  return range(Math.ceil(sites / lanes / batch)).flatMap((index) => [
    ...opening.flatMap((stage) => launchesOf(stage, index * batch, 0)),
    ...range(problem.mostLevels).flatMap((level) =>
      eachLevel.flatMap((stage) => launchesOf(stage, index * batch, level)),
    ),
  ]);
}

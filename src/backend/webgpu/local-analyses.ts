import { costOfItem, stageKernel } from "../../../shaders/batched.ts";
import { planLocalAnalyses } from "../../batched/local-plan.ts";
import { placesOf } from "../../batched/local-problem.ts";
import type { Stage } from "../../batched/writer.ts";
import { range } from "../../support/arrays.ts";
import type { BatchedShape } from "../backend.ts";
import type { Matrix } from "../matrix.ts";
import type { LocalOperation } from "../operations.ts";
import { type Launch, LaunchBuilder } from "./launch.ts";
import { BYTES_PER_NUMBER, type Memory } from "./memory.ts";
import { costOfThreads, type Tuning } from "./tuning.ts";

/** A launch's loops stay below the 65,535 trips at which llvmpipe ends them. */
const MOST_TRIPS = 60_000;

function teamFor({ teams }: Tuning, members: number): number {
  return teams.findLast((size) => size <= 2 * members) ?? 1;
}

/** Returns the shape of a work matrix of at most `room` bytes. Sites are analysed in batches that fit it. */
export function batchedWorkShape(
  tuning: Tuning,
  room: number,
  { problems, members, size }: BatchedShape,
): { rows: number; columns: number } {
  const columns = tuning.problemsPerThread;
  const fitting = Math.max(1, Math.floor(room / (size * columns * BYTES_PER_NUMBER)));
  const most = Math.min(fitting, tuning.threadsPerBatch / teamFor(tuning, members));
  // The batches are made equal, so that the last is not left with a few threads.
  const all = problems / columns;
  return { rows: size * Math.max(1, Math.ceil(all / Math.ceil(all / most)) || 0), columns };
}

/**
 * Turns the local analyses into launches. Each batch of sites goes through every stage. A long stage is cut
 * into ranges of its items, to stay within `MOST_TRIPS` and one submission, so every launch keeps all the
 * batch's threads.
 */
export function lowerLocalAnalyses(
  operation: LocalOperation,
  memory: Memory,
  tuning: Tuning,
  hasSubgroups: boolean,
): Launch[] {
  const { problem, sites, work, anomalies, increment, reach } = operation;
  const lanes = tuning.problemsPerThread;
  const { size } = placesOf(problem);
  const batch = work.rows / size;
  const team = { size: teamFor(tuning, problem.members), hasSubgroups };
  const panels = memory
    .panels(anomalies)
    .map(({ firstColumn, columns }) => ({ table: `from ${firstColumn}`, firstColumn, columns }));
  const matrices: Readonly<Record<string, Matrix>> = { ...operation.tables, increment, reach };
  const { opening, eachLevel } = planLocalAnalyses(problem, panels);

  const launchesOf = (stage: Stage, firstThread: number, level: number): Launch[] => {
    const { grain = 1, reads, writes = [] } = stage;
    const cost = costOfThreads(tuning, batch * team.size, costOfItem(stage, lanes, team.size));
    const most = Math.min(MOST_TRIPS / stage.trips, tuning.submissionCost / cost);
    const items = grain * Math.max(1, Math.floor(most / grain));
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
        team,
        // On a GPU, neighbouring threads should read neighbouring words, so their work arrays are
        // interleaved unless they share one. On a software adapter, each thread should stay within its own
        // cache lines.
        steps: lanes === 1 && team.size === 1 ? { place: batch, thread: 1 } : { place: 1, thread: size },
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

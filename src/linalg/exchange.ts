/** Passes that send a small matrix to or from the host. Only such matrices cross while a method cycles. */
import type { Matrix } from "../backend/matrix.ts";
import { type Later, type Question, question } from "../scheduler/later.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import { BreakdownError } from "../support/errors.ts";
import type { Values } from "../support/precision.ts";
import { flatten, HostMatrix } from "./host.ts";

/** Runs a pass and fetches its result: all of it, or only the first `rows` rows. */
export type Download = Question<[rows?: number], HostMatrix>;
/** Sends a matrix to the device and runs a pass. A shorter matrix replaces only the leading rows. */
export type Upload = (values: HostMatrix) => Promise<void>;

/** Records a pass that fills a small result. The function returned runs it and fetches the result. */
export function download(
  scheduler: Scheduler,
  name: string,
  rows: number,
  columns: number,
  describe: (pass: Recorder, result: Matrix) => void,
): Download {
  const result = scheduler.matrix("small matrices", rows, columns);
  const pass = scheduler.record(name, (recorder) => describe(recorder, result));
  return question(async (count = rows) => {
    await pass.run();
    const fetch = await readFiniteLater(scheduler, result.slice(0, count));
    return async () => HostMatrix.from1DArray(count, columns, await fetch());
  });
}

export async function readFinite(scheduler: Scheduler, matrix: Matrix): Promise<Values> {
  return requireFinite(await scheduler.read(matrix));
}

export async function readFiniteLater(scheduler: Scheduler, matrix: Matrix): Promise<Later<Values>> {
  const fetch = await scheduler.readLater(matrix);
  return async () => requireFinite(await fetch());
}

function requireFinite(values: Values): Values {
  let probe = 0;
  for (let index = 0; index < values.length; index++) probe += 0 * values[index];
  if (Number.isNaN(probe)) {
    throw new BreakdownError(
      "A perturbation is no longer a finite number. If errors grow that fast, lower model.stepsPerCycle. If the " +
        "model has no derivative here (a root or a logarithm at 0), smooth it. If its fields differ greatly in " +
        'size, scale them alike, or use the tangent model in place of differences. If observations are far more precise than the estimate, raise their errors or use `precision: "f64"`.',
    );
  }
  return values;
}

/** Records a pass that reads a small matrix. The function returned sends that matrix and runs the pass. */
export function upload(
  scheduler: Scheduler,
  name: string,
  rows: number,
  columns: number,
  describe: (pass: Recorder, given: Matrix) => void,
): Upload {
  const given = scheduler.matrix("small matrices", rows, columns);
  const pass = scheduler.record(name, (recorder) => describe(recorder, given));
  return async (values) => {
    await scheduler.write(given.slice(0, values.rows), flatten(values));
    await pass.run();
  };
}

/**
 * Returns a function that sets `target` to `source` times weights from the host. `target` may be `source`.
 */
export function combination(scheduler: Scheduler, target: Matrix, source: Matrix): Upload {
  return upload(scheduler, "combination of columns", source.columns, target.columns, (pass, weights) =>
    pass.multiply(target, source, weights),
  );
}

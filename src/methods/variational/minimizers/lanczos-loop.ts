/** The iteration that every form of conjugate gradients shares, with its stopping rules. */

import type { Arnoldi } from "../../../linalg/arnoldi.ts";
import { Lanczos } from "../../../linalg/krylov.ts";
import { hasFallenEnough, type InnerResult, judgeInner, type Note } from "./outer-loops.ts";

export interface InnerSettings {
  readonly iterations: number;
  /** For the gradient's length over its first. */
  readonly tolerance: number;
  /** With it, the safeguarded rule may end the loop sooner. */
  readonly checkEvery?: number;
}

interface Quadratic {
  /** Its value at 0. */
  readonly cost: number;
  /** Its gradient's length there, if a preconditioner makes the residuals something else. They then bound nothing. */
  readonly gradient?: number;
  /** Of the device's precision. */
  readonly epsilon: number;
  /** Sets the basis's `image` from its `vector`. */
  applyHessian(): Promise<void>;
}

/** The basis's `image` must hold the first residual. */
export async function iterateLanczos(
  arnoldi: Arnoldi,
  settings: InnerSettings,
  quadratic: Quadratic,
  note: Note,
): Promise<{ lanczos: Lanczos; ending: InnerResult["ending"] }> {
  const first = await arnoldi.start();
  const { cost, gradient = first, epsilon, applyHessian } = quadratic;
  const { tolerance, checkEvery } = settings;
  const lanczos = new Lanczos(first);
  const judge = (): ReturnType<typeof judgeInner> => {
    const { residual, decrease } = lanczos;
    if (quadratic.gradient === undefined)
      return judgeInner({ residual, first, cost, decrease }, tolerance, epsilon);
    // Past epsilon the basis would be made of rounding errors.
    const isDone = residual <= first * Math.max(tolerance, epsilon);
    return { isDone, ending: isDone ? "solved" : "stopped" };
  };
  for (let iteration = 1; iteration <= arnoldi.capacity && !judge().isDone; iteration++) {
    await applyHessian();
    if (!lanczos.add(await arnoldi.step())) return { lanczos, ending: "broken" };
    const { decrease } = lanczos;
    note(decrease, lanczos.residual / first);
    const isDue = checkEvery !== undefined && iteration % checkEvery === 0;
    if (isDue && hasFallenEnough({ ...settings, checkEvery }, iteration, { cost, decrease, gradient })) break;
  }
  return { lanczos, ending: judge().ending };
}

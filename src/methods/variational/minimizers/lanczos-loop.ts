/** The iteration that every form of conjugate gradients shares, with its stopping rules. */

import type { Arnoldi } from "../../../linalg/arnoldi.ts";
import { Lanczos } from "../../../linalg/krylov.ts";
import { hasFallenEnough, type InnerResult, judgeInner, type Note } from "./outer-loops.ts";

export interface InnerSettings {
  readonly iterations: number;
  /** The loop may end once the gradient's length has fallen to this share of its first length. */
  readonly tolerance: number;
  /**
   * If this is set, `hasFallenEnough` is tested once in this many iterations, and may end the loop sooner.
   */
  readonly checkEvery?: number;
}

interface Quadratic {
  /** The quadratic's value at a step of 0. */
  readonly cost: number;
  /**
   * The length of the gradient at a step of 0. Give it if a preconditioner makes the residuals differ from
   * the gradient, in which case they do not bound how far the cost can still fall.
   */
  readonly gradient?: number;
  /** The machine epsilon of the device's precision. */
  readonly epsilon: number;
  /** Sets the Arnoldi basis's `image` to the Hessian times its `vector`. */
  applyHessian(): Promise<void>;
}

/** Runs one inner loop. On entry, `arnoldi.image` must hold the first residual. */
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
    // If the residual fell by more than epsilon, further basis vectors would be only rounding error.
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

import { Arnoldi } from "../../../linalg/arnoldi.ts";
import { squaredLengths } from "../../../linalg/reductions.ts";
import { iterateLanczos } from "../minimizers/lanczos-loop.ts";
import type { Formulation, Safeguard } from "../minimizers/outer-loops.ts";
import type { TimeParallel } from "./time-parallel.ts";

export interface ParallelSettings extends Safeguard {
  readonly mostIterations: number;
  readonly tolerance: number;
}

/**
 * The state form (Gratton et al., 2017, equation 2.4), which runs conjugate gradients on L' D^-1 L + H'H.
 * `TimeParallel` defines these matrices. The preconditioner is split, so that the iteration runs in z, where
 * dx = L~^-1 D^(1/2) z and L~ is the approximate L.
 */
export function stateForm(parallel: TimeParallel, settings: ParallelSettings): Formulation {
  const { cost, links, root, precision, operator, work, step } = parallel;
  const { scheduler } = cost.parts;
  const arnoldi = new Arnoldi(
    scheduler,
    cost.control.rows,
    Math.min(settings.mostIterations, cost.control.rows),
  );
  const { vector, image } = arnoldi;
  const combine = arnoldi.combination(vector);
  const enter = scheduler.record("preconditioner", (pass) => root.apply(pass, work, vector));
  const leave = scheduler.record("preconditioner", (pass) => root.adjoint(pass, image, work));
  const descend = scheduler.record("inner iteration", (pass) => parallel.recordDescent(pass));
  const measure = squaredLengths(scheduler, work);
  const multiply = scheduler.record("inner iteration", (pass) =>
    pass.withScratch(cost.departures.rows, 1, (observed) => {
      operator.recordApply(pass, observed, work);
      links.apply(pass, step, work);
      precision(pass, work, step);
      links.adjoint(pass, step, work);
      operator.recordAddAdjoint(pass, step, observed);
      pass.copy(work, step);
    }),
  );
  const takeStep = scheduler.copying(step, work);
  const applyHessian = async (): Promise<void> => {
    await enter.run();
    await parallel.solve();
    await multiply.run();
    await parallel.solveTransposed();
    await leave.run();
  };

  return {
    ...parallel.common,
    async solve(_loop, value, note) {
      await parallel.common.keep();
      await descend.run();
      const gradient = Math.sqrt((await measure())[0]);
      await parallel.solveTransposed();
      await leave.run();
      const { epsilon } = scheduler.precision;
      const { lanczos, ending } = await iterateLanczos(
        arnoldi,
        settings,
        { cost: value, gradient, epsilon, applyHessian },
        note,
      );
      await combine(lanczos.solution());
      await enter.run();
      await parallel.solve();
      await takeStep.run();
      return { decrease: lanczos.decrease, ending };
    },
  };
}

import { Arnoldi } from "../linalg/arnoldi.ts";
import { Lanczos } from "../linalg/krylov.ts";
import { squaredLengths } from "../linalg/reductions.ts";
import { type Formulation, hasFallenEnough, type InnerResult, type Safeguard } from "./outer-loops.ts";
import type { TimeParallel } from "./time-parallel.ts";

export interface ParallelSettings extends Safeguard {
  readonly mostIterations: number;
  readonly tolerance: number;
}

/**
 * The state form (Gratton et al., 2017, equation 2.4): conjugate gradients on L' D^-1 L + H'H. The preconditioner
 * S^-1 is split, so that the iteration runs in z, where dx = L~^-1 D^(1/2) z.
 */
export function stateForm(parallel: TimeParallel, settings: ParallelSettings): Formulation {
  const { cost, links, root, precision, operator, work, step, defects } = parallel;
  const { scheduler } = cost.parts;
  const arnoldi = new Arnoldi(
    scheduler,
    cost.control.rows,
    Math.min(settings.mostIterations, cost.control.rows),
  );
  const { vector, image, capacity } = arnoldi;
  const combine = arnoldi.combination(vector);
  const enter = scheduler.record("preconditioner", (pass) => root.apply(pass, work, vector));
  const leave = scheduler.record("preconditioner", (pass) => root.adjoint(pass, image, work));
  const descend = scheduler.record("inner iteration", (pass) => {
    precision(pass, step, defects);
    links.adjoint(pass, work, step);
    operator.recordAddAdjoint(pass, work, cost.departures);
  });
  const measure = squaredLengths(scheduler, work);
  const applyHessian = scheduler.record("inner iteration", (pass) =>
    pass.withScratch(cost.departures.rows, 1, (observed) => {
      operator.recordApply(pass, observed, work);
      links.apply(pass, step, work);
      precision(pass, work, step);
      links.adjoint(pass, step, work);
      operator.recordAddAdjoint(pass, step, observed);
      pass.copy(work, step);
    }),
  );
  const takeStep = scheduler.record("copy", (pass) => pass.copy(step, work));

  return {
    ...parallel.common,
    async solve(_loop, value, note) {
      await parallel.common.keep();
      await descend.run();
      const gradient = Math.sqrt((await measure())[0]);
      await parallel.solveTransposed();
      await leave.run();
      const first = await arnoldi.start();
      const lanczos = new Lanczos(first);
      const enough = first * Math.max(settings.tolerance, scheduler.precision.epsilon);
      let ending: InnerResult["ending"] = "stopped";
      for (let iteration = 1; iteration <= capacity && lanczos.residual > enough; iteration++) {
        await enter.run();
        await parallel.solve();
        await applyHessian.run();
        await parallel.solveTransposed();
        await leave.run();
        if (!lanczos.add(await arnoldi.step())) {
          ending = "broken";
          break;
        }
        const { decrease } = lanczos;
        note(decrease, lanczos.residual / first);
        if (
          iteration % settings.checkEvery === 0 &&
          hasFallenEnough(settings, iteration, { cost: value, decrease, gradient })
        )
          break;
      }
      await combine(lanczos.solution());
      await enter.run();
      await parallel.solve();
      await takeStep.run();
      return { decrease: lanczos.decrease, ending: lanczos.residual <= enough ? "solved" : ending };
    },
  };
}

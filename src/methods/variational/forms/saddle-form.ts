import type { Matrix } from "../../../backend/matrix.ts";
import { Arnoldi } from "../../../linalg/arnoldi.ts";
import { Gmres } from "../../../linalg/krylov.ts";
import { gram, squaredLengths } from "../../../linalg/reductions.ts";
import type { Recorder } from "../../../scheduler/recorder.ts";
import { type Formulation, hasFallenEnough, type InnerResult } from "../minimizers/outer-loops.ts";
import type { ParallelSettings } from "./state-form.ts";
import type { TimeParallel } from "./time-parallel.ts";

/** These are the preconditioners P_M, P_B and P_T of Gratton et al. (2017), in that order. */
export type SaddlePreconditioner = "constraint" | "block-diagonal" | "triangular";

const AGREEMENT = 1e-3;

/**
 * The saddle form (Gratton et al., 2017, algorithm 4.1), which runs left-preconditioned GMRES on
 *
 *     [D 0 L; 0 I H; L' H' 0] (lambda, mu, dx) = (b, d, 0).
 *
 * `TimeParallel` defines D, L, H and b, and d holds the observations' departures. The residual says little
 * about the cost, so every few iterations the cost itself decides whether to stop.
 */
export function saddleForm(
  parallel: TimeParallel,
  settings: ParallelSettings,
  preconditioner: SaddlePreconditioner,
): Formulation {
  const { cost, links, covariance, precision, operator, work, step, defects } = parallel;
  const { scheduler } = cost.parts;
  const [states, observed] = [work.rows, cost.departures.rows];
  const rows = 2 * states + observed;
  const arnoldi = new Arnoldi(scheduler, rows, Math.min(settings.mostIterations, rows));
  const partsOf = (whole: Matrix): Matrix[] => [
    whole.slice(0, states),
    whole.slice(states, observed),
    whole.slice(states + observed, states),
  ];
  const [product, solution] = [0, 1].map(() => scheduler.matrix("Krylov vectors", rows, 1));
  const [[lambda, mu, dx], [a, c, e], [newLambda, newMu, newDx]] = [
    arnoldi.vector,
    product,
    arnoldi.image,
  ].map(partsOf);
  const combine = arnoldi.combination(solution);
  const takeStep = scheduler.copying(step, partsOf(solution)[2]);
  const addTo = (pass: Recorder, target: Matrix, other: Matrix, sign = 1): void =>
    pass.assign(target, [target, other], (own, added) => own.add(added.mul(sign)));

  const descent = scheduler.matrix("vectors", states, 1);
  const slope = gram(scheduler, descent, step);
  const descend = scheduler.record("inner iteration", (pass) => {
    parallel.recordDescent(pass);
    pass.copy(descent, work);
    pass.copy(a, defects);
    pass.copy(c, cost.departures);
    pass.clear(e);
  });
  const measure = squaredLengths(scheduler, work);
  const multiply = scheduler.record("inner iteration", (pass) => {
    covariance(pass, a, lambda);
    links.apply(pass, work, dx);
    addTo(pass, a, work);
    operator.recordApply(pass, c, dx);
    addTo(pass, c, mu);
    links.adjoint(pass, e, lambda);
    operator.recordAddAdjoint(pass, e, mu);
  });

  // All three preconditioners solve with L~', apply D, and solve with L~, where L~ is the approximate L.
  const enter = scheduler.record("preconditioner", (pass) => pass.copy(work, e));
  const between = scheduler.record("preconditioner", (pass) => {
    pass.copy(newLambda, work);
    covariance(pass, work, newLambda);
    if (preconditioner === "constraint") {
      pass.assign(work, [a, work], (own, spread) => own.sub(spread));
      return;
    }
    precision(pass, newDx, a);
    pass.assign(newLambda, [newDx, newLambda], (own, solved) =>
      preconditioner === "triangular" ? own.sub(solved) : own,
    );
  });
  const leave = scheduler.record("preconditioner", (pass) => {
    pass.assign(newDx, [work], (own) => (preconditioner === "block-diagonal" ? own.neg() : own));
    pass.copy(newMu, c);
    if (preconditioner !== "triangular") return;
    operator.recordApply(pass, c, work);
    addTo(pass, newMu, c, -1);
  });
  const precondition = async (): Promise<void> => {
    await enter.run();
    await parallel.solveTransposed();
    await between.run();
    await parallel.solve();
    await leave.run();
  };

  return {
    ...parallel.common,
    async solve(_loop, value, note) {
      await parallel.common.keep();
      await descend.run();
      const gradient = Math.sqrt((await measure())[0]);
      await precondition();
      const first = await arnoldi.start();
      const gmres = new Gmres(first);
      const [small, least] = [settings.tolerance, scheduler.precision.epsilon].map((share) => share * first);
      let best = { decrease: Number.NEGATIVE_INFINITY, weights: gmres.solution() };
      const tryStep = async (weights = gmres.solution()): Promise<number> => {
        await combine(weights);
        await takeStep.run();
        const decrease = value - (await parallel.quadratic());
        if (decrease > best.decrease) best = { decrease, weights };
        return decrease;
      };
      let ending: InnerResult["ending"] = "stopped";
      for (let iteration = 1; iteration <= arnoldi.capacity && gmres.residual > least; iteration++) {
        await multiply.run();
        await precondition();
        if (!gmres.add(await arnoldi.step())) {
          ending = "broken";
          break;
        }
        const [isDue, isSmall] = [iteration % settings.checkEvery === 0, gmres.residual <= small];
        const decrease = isDue || isSmall ? await tryStep() : null;
        note(decrease, gmres.residual / first);
        if (decrease === null) continue;
        // The multipliers can dwarf dx in the residual, so a small residual is not enough. At a true solution
        // the cost also falls by half its slope along dx.
        if (isSmall && Math.abs(2 * decrease - (await slope()).get(0, 0)) < AGREEMENT * decrease) {
          ending = "solved";
          break;
        }
        if (isDue && hasFallenEnough(settings, iteration, { cost: value, decrease, gradient })) break;
      }
      await tryStep();
      return { decrease: await tryStep(best.weights), ending: gmres.residual <= least ? "solved" : ending };
    },
  };
}

/**
 * Lets 4D-Var estimate parameters, as further rows of its state and further controls. Their background errors are those
 * that the last window left, so each window adds to what is known of them.
 */
import type { Matrix } from "../../backend/matrix.ts";
import { type Covariance, sampledCovariance, sumOfCovariances } from "../../covariances/covariance.ts";
import { Dynamics } from "../../dynamics/dynamics.ts";
import { withFreeCoefficients } from "../../dynamics/free-coefficients.ts";
import { upload } from "../../linalg/exchange.ts";
import { covarianceRoot, flatten, HostMatrix } from "../../linalg/host.ts";
import { recordRowSquares } from "../../linalg/reductions.ts";
import type { FilterContext } from "../core/context.ts";
import type { Filter } from "../core/filter.ts";
import { driftedRoot } from "../core/parameter-drift.ts";
import type { Parameters } from "../core/parameters.ts";
import type { WindowCost } from "./cost/cost.ts";
import { windowSlope } from "./cost/slope.ts";
import { blockSolver } from "./minimizers/block-solver.ts";

/** How a variational problem on the longer state is built from that of the state alone. */
export interface ParameterControls {
  /** The context of the state alone. */
  readonly plain: FilterContext;
  /** Extends the state's background covariance. The parameters' controls come last. */
  extend(covariance: Covariance): Covariance;
  /** Returns the function to call after each minimization, which lowers the parameters' background errors. */
  learner(cost: WindowCost, iterations: number): () => Promise<void>;
}

/** The parameters' variances need only two digits. */
const TOLERANCE = 0.01;

export function withParameterControls(
  plain: FilterContext,
  parameters: Parameters,
  create: (context: FilterContext, controls: ParameterControls) => Filter & { refresh(): Promise<void> },
): Filter {
  const { scheduler, model } = plain.dynamics;
  const { values, variances, drifts } = parameters;
  const dynamics = new Dynamics(scheduler, withFreeCoefficients(model, parameters.names));
  const stateOf = (all: Matrix): Matrix => all.slice(0, model.size);
  const parametersOf = (all: Matrix): Matrix => all.slice(model.size, values.rows);
  const modes = parameters.modes();
  const count = modes.columns;
  const [mean, root] = [dynamics.states("states"), dynamics.states("parameters", count)];
  const takePrior = scheduler.record("copy", (pass) => {
    pass.copy(stateOf(mean), plain.prior.mean);
    pass.copy(parametersOf(mean), values);
  });
  const setRoot = upload(scheduler, "parameters", count, count, (pass, own) => {
    pass.multiply(parametersOf(root), modes, own);
    recordRowSquares(pass, variances, parametersOf(root));
  });
  /** The root of the covariance of the modes' weights. */
  let weightRoot = HostMatrix.eye(count);

  const learner: ParameterControls["learner"] = (cost, iterations) => {
    const slope = windowSlope(cost, count);
    const columns = scheduler.matrix("control vectors", slope.input.rows, count);
    const own = columns.slice(columns.rows - count, count);
    const clear = scheduler.record("copy", (pass) => pass.clear(columns));
    const solve = blockSolver(scheduler, slope, columns);
    // The parameters' block of the Hessian's inverse is the covariance of their controls after the analysis.
    return async () => {
      await clear.run();
      await scheduler.write(own, flatten(HostMatrix.eye(count)));
      await solve(iterations, TOLERANCE);
      const block = HostMatrix.from1DArray(count, count, await scheduler.read(own));
      weightRoot = weightRoot.mmul(covarianceRoot(block.transpose().add(block).div(2)));
    };
  };
  const filter = create(
    {
      ...plain,
      dynamics,
      prior: { mean, whiteDeviation: plain.prior.whiteDeviation },
      parameters: undefined,
    },
    { plain, extend: (own) => sumOfCovariances(padded(own, model.size), sampledCovariance(root)), learner },
  );
  const publish = scheduler.copying(values, parametersOf(filter.mean));
  const { smoother } = filter;
  return {
    mean: stateOf(filter.mean),
    smoother:
      smoother?.kind === "fixed-lag" ? { ...smoother, means: smoother.means.map(stateOf) } : undefined,
    state: {
      matrices: { ...filter.state.matrices, parameterRoot: root },
      save: () => ({ filter: filter.state.save(), weightRoot: weightRoot.to2DArray() }),
      restore(saved: { filter: unknown; weightRoot: number[][] }) {
        weightRoot = new HostMatrix(saved.weightRoot);
        return filter.state.restore(saved.filter);
      },
    },
    predict: filter.predict,
    totalVariance: filter.totalVariance,
    varianceField: filter.varianceField,
    report: (run) => filter.report(run),
    forecast: (cycle) => filter.forecast(cycle),
    async start() {
      await takePrior.run();
      await setRoot(weightRoot);
      await filter.start();
    },
    async analyse(observations, moment) {
      const analysis = await filter.analyse(observations, moment);
      const isDrifting = drifts.some(Boolean);
      if (isDrifting) weightRoot = driftedRoot(weightRoot, drifts).root;
      if (!analysis.changed && !isDrifting) return analysis;
      await setRoot(weightRoot);
      await filter.refresh();
      await publish.run();
      return analysis;
    },
  };
}

/** Returns a covariance of the first `size` rows as one of a longer state, whose other rows have no error. */
function padded({ controls, root, recordVariances }: Covariance, size: number): Covariance {
  const rest = (all: Matrix): Matrix => all.slice(size, all.rows - size);
  return {
    controls,
    root: {
      apply(pass, target, source) {
        root.apply(pass, target.slice(0, size), source);
        pass.clear(rest(target));
      },
      adjoint: (pass, target, source) => root.adjoint(pass, target, source.slice(0, size)),
    },
    recordVariances:
      recordVariances &&
      ((pass, target) => {
        recordVariances(pass, target.slice(0, size));
        pass.clear(rest(target));
      }),
  };
}

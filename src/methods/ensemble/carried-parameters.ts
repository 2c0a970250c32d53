/** Lets any ensemble filter estimate parameters, by giving each member values of its own as further rows. */
import type { Matrix } from "../../backend/matrix.ts";
import { type Disturbance, Errors } from "../../covariances/errors.ts";
import { Dynamics } from "../../dynamics/dynamics.ts";
import {
  gridOfCoefficient,
  withFreeCoefficients,
  withLocalCoefficients,
} from "../../dynamics/free-coefficients.ts";
import { partsOf } from "../../dynamics/model.ts";
import { combination } from "../../linalg/exchange.ts";
import { tabulate } from "../../linalg/host.ts";
import { RandomStream, withNoise } from "../../linalg/random.ts";
import { recordCentring, recordRowSquares, squaredLengths } from "../../linalg/reductions.ts";
import { SparseOperator, type Term } from "../../linalg/sparse.ts";
import { converted } from "../../scheduler/later.ts";
import { indicesOf, nodeCount } from "../../stencil/grid.ts";
import { stridesOf } from "../../stencil/spaces.ts";
import { groupBy, largest, range, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import type { FilterContext, Prior } from "../core/context.ts";
import type { Filter } from "../core/filter.ts";
import type { Method } from "../core/method.ts";
import type { Parameters } from "../core/parameters.ts";

export const WHO_ESTIMATES =
  "Use an ensemble filter such as letkf or ienks, or svkf, lfkf, seek, ekf, or a strong-constraint 4dvar with a static background and no penalty or inner model.";

export function carryingParameters(method: Method): Method {
  return {
    ...method,
    estimatesParameters: true,
    create: (context) => carrier(method, context, context.parameters as Parameters),
  };
}

/** The experiment's errors, which reach only the state's own rows of a longer column. */
class StateErrors extends Errors {
  constructor(
    private readonly own: Dynamics,
    private readonly inner: Errors,
  ) {
    super(own, inner.laws);
  }

  override atOnce(states: Matrix, stream: RandomStream): Disturbance {
    return this.inner.atOnce(states.slice(0, this.own.model.size), stream);
  }

  override overCycle(states: Matrix, stream: RandomStream): Disturbance {
    return this.inner.overCycle(states.slice(0, this.own.model.size), stream);
  }
}

function carrier(method: Method, context: FilterContext, parameters: Parameters): Filter {
  const { scheduler, model } = context.dynamics;
  const extend = method.settings.radius === undefined ? withFreeCoefficients : withLocalCoefficients;
  const dynamics = new Dynamics(scheduler, extend(model, parameters.names));
  const origins = originsOf(context.dynamics, dynamics);
  const modes = parameters.modes(origins);
  const { prior, fill } = extendedPrior(
    context,
    dynamics,
    modes,
    Float64Array.from(origins, (row) => parameters.guess[row]),
  );
  const errors = new StateErrors(context.dynamics, context.errors);
  const filter = method.create({ ...context, dynamics, prior, errors, parameters: undefined });
  if (!filter.anomalies)
    throw new InputError(`${method.settings.name} cannot estimate parameters. ${WHO_ESTIMATES}`, "estimate");
  const stateOf = (all: Matrix): Matrix => all.slice(0, model.size);
  const [mean, anomalies] = [filter.mean, filter.anomalies].map((all) =>
    all.slice(model.size, origins.length),
  );
  const members = anomalies.columns;
  const measure = measurer(parameters, origins, mean, anomalies);
  const drifts = scheduler.matrix("parameters", modes.columns, 1, () => parameters.drifts);
  const drift =
    parameters.drifts.some(Boolean) &&
    withNoise(
      scheduler,
      new RandomStream(context.seed, "parameterDrift"),
      { rows: modes.columns, columns: members },
      (pass, noise) => {
        pass.assign(noise, [noise, drifts], (own, size) => own.mul(size));
        pass.withScratch(modes.columns, 1, (middle) => recordCentring(pass, noise, middle));
        pass.multiplyAdd(anomalies, modes, noise);
      },
    );
  const { smoother } = filter;
  return {
    mean: stateOf(filter.mean),
    anomalies: stateOf(filter.anomalies),
    smoother:
      smoother?.kind === "fixed-lag"
        ? { ...smoother, means: smoother.means.map(stateOf), anomalies: smoother.anomalies?.map(stateOf) }
        : undefined,
    state: filter.state,
    predict: filter.predict,
    totalVariance: converted(
      squaredLengths(scheduler, stateOf(filter.anomalies)),
      (own) => sum(own) / (members - 1),
    ),
    report: (run) => filter.report(run),
    async start() {
      await fill();
      await filter.start();
      await measure();
    },
    async forecast(cycle) {
      if (drift) await drift(cycle);
      await filter.forecast(cycle);
    },
    async analyse(observations, moment) {
      const analysis = await filter.analyse(observations, moment);
      await measure();
      return analysis;
    },
    varianceField() {
      const read = filter.varianceField();
      return async () => (await read()).slice(0, model.size);
    },
  };
}

/** Lists, for each added row of the longer state, the row of the parameters' values of which it is a copy. */
function originsOf({ model }: Dynamics, extended: Dynamics): number[] {
  let first = 0;
  return partsOf(extended.model)
    .state.slice(model.fields.length)
    .flatMap(({ name, grid, size }) => {
      const [own, start] = [gridOfCoefficient(model, name), first];
      const strides = stridesOf(own);
      first += nodeCount(own);
      return range(size).map(
        (node) => start + sum(indicesOf(grid, node).map((index, axis) => index * strides[axis])),
      );
    });
}

/** Returns a function that sets the parameters' values and variances from the mean of each one's copies. */
function measurer(
  { dynamics, values, variances }: Parameters,
  origins: readonly number[],
  mean: Matrix,
  anomalies: Matrix,
): () => Promise<void> {
  const { scheduler } = dynamics;
  const copies = [...groupBy(origins.keys(), (row) => origins[row])].sort(([left], [right]) => left - right);
  const rows = copies.map(([, own]) => own.map((row): Term => [row, 1 / own.length]));
  const average = new SparseOperator(scheduler, {
    rows: rows.length,
    columns: origins.length,
    entries: origins.length,
    longestRow: largest(rows.map(({ length }) => length)),
  });
  scheduler.tryFirst(() => average.set(rows));
  return scheduler.record("parameters", (pass) => {
    average.recordApply(pass, values, mean);
    pass.withScratch(values.rows, anomalies.columns, (departures) => {
      average.recordApply(pass, departures, anomalies);
      recordRowSquares(pass, variances, departures);
    });
    pass.assign(variances, [variances], (squares) => squares.div(anomalies.columns - 1));
  }).run;
}

/** The parameters' first errors are independent of the state's, so the root gains a column for each of their modes. */
function extendedPrior(
  { prior, seed, dynamics: { model } }: FilterContext,
  dynamics: Dynamics,
  modes: Matrix,
  guess: Float64Array,
): { prior: Prior; fill(): Promise<void> } {
  const { scheduler } = dynamics;
  const { size } = model;
  const own = prior.root?.columns ?? 0;
  const [mean, root] = [dynamics.states("states"), dynamics.states("climatology", own + modes.columns)];
  const takeMean = scheduler.copying(mean.slice(0, size), prior.mean);
  const takeRoot = prior.root && combination(scheduler, root.slice(0, size), prior.root);
  const takeModes = combination(scheduler, root.slice(size, modes.rows), modes);
  let patterns: ArrayLike<number> = [];
  const sample: Prior["sample"] = (members) => {
    const states = prior.sample?.(members);
    if (!states) return undefined;
    const stream = new RandomStream(seed, "parameterStart");
    const draws = range(modes.columns).map((mode) => {
      const all = range(members).map((member) => stream.gaussian(0, mode, member));
      return all.map((draw) => draw - sum(all) / members);
    });
    return new Float64Array(members * mean.rows).map((_, place) => {
      const [member, row] = [Math.floor(place / mean.rows), (place % mean.rows) - size];
      if (row < 0) return states[(member + 1) * size + row];
      return (
        guess[row] + sum(draws.map((weights, mode) => weights[member] * patterns[row * modes.columns + mode]))
      );
    });
  };
  return {
    prior: { mean, root, whiteDeviation: prior.whiteDeviation, sample },
    async fill() {
      await takeMean.run();
      await scheduler.write(mean.slice(size, guess.length), guess);
      await takeRoot?.(tabulate(own, root.columns, (row, column) => Number(row === column)));
      await takeModes(tabulate(modes.columns, root.columns, (row, column) => Number(own + row === column)));
      if (prior.sample) patterns = await scheduler.read(modes);
    },
  };
}

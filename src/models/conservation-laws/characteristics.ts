/**
 * Long steps for a pair of conservation laws on a line (García-Navarro and Priestley, 1994). A monotone Hermite
 * interpolation along the characteristics is accurate where the flow is smooth, but moves a bore at the wrong speed. Roe's
 * scheme is conservative but diffusive. A mixture of the two has the merits of both.
 */
import { z } from "zod";
import { MOST_STEPS_PER_CYCLE } from "../../dynamics/check-definition.ts";
import {
  applyOperator,
  coefficient,
  type Expression,
  expression,
  type Field,
  field,
  ifPositive,
  total,
  type Value,
} from "../../stencil/expression.ts";
import { type Grid, periodic, point } from "../../stencil/grid.ts";
import { tabulatedMap } from "../../stencil/line-maps.ts";
import { sumOnto } from "../../stencil/sums.ts";
import { range } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { positiveNumber, wholeNumber } from "../../support/settings.ts";
import { conservingShares, LONGEST_LINE, sharesInPhase } from "../../transport/conservation.ts";

export const CHARACTERISTIC_SETTINGS = {
  /** The number of nodes, with one on each end. */
  size: wholeNumber(8, LONGEST_LINE).default(101),
  /** The scheme. Only "roe" has an adjoint, and only "monotone" is not conservative. */
  scheme: z.enum(["conservative", "in-phase", "monotone", "roe"]).default("conservative"),
  /** For conservative and in-phase: the solution of low order, by "roe", the default, or by "linear" interpolation. */
  lowOrder: z.enum(["roe", "linear"]).optional(),
  /** Sets the time step, as the cells that the fastest wave crosses in it. The default is 1.5. */
  courant: positiveNumber().optional(),
  /** The time step itself, in place of `courant`. */
  dt: positiveNumber().optional(),
  /** The number of time steps from one analysis to the next. */
  stepsPerCycle: wholeNumber(1, MOST_STEPS_PER_CYCLE).default(2),
};

type Settings = z.output<z.ZodObject<typeof CHARACTERISTIC_SETTINGS>>;

type Pair = readonly Expression[];

/** Two conservation laws. All their speeds are in the same order, with the wave that runs left first. */
export interface WaveSystem {
  /** For each end: the signs of the two variables in its mirror, or nothing if waves leave through it. */
  readonly mirrors: readonly (readonly number[] | undefined)[];
  speeds(state: Pair): Pair;
  /** What stays the same along each characteristic. */
  invariants(state: Pair): Pair;
  fromInvariants(invariants: Pair): Pair;
  /** Roe's split of the jump between two states. */
  waves(left: Pair, right: Pair): readonly { readonly speed: Expression; readonly jump: Pair }[];
}

/** Every node reads so many neighbours, so a longer step only moves the work into each step. */
const MOST_COURANT = 8;

/** Returns the time step, given the one in which the fastest wave crosses a cell. */
export function characteristicStep({ courant, dt, scheme, lowOrder }: Settings, crossing: number): number {
  if (courant && dt)
    throw new InputError(
      "model.courant and model.dt cannot both be given. Keep one; null removes a setting.",
    );
  if (lowOrder && (scheme === "monotone" || scheme === "roe"))
    throw new InputError(
      `model.lowOrder does not apply to the scheme ${scheme}. Leave it out.`,
      "model.lowOrder",
    );
  const step = dt ?? (courant ?? 1.5) * crossing;
  if (step <= MOST_COURANT * crossing) return step;
  throw new InputError(
    `The Courant number is ${Number((step / crossing).toPrecision(3))}, and no scheme of this model takes more than ${MOST_COURANT}. Lower model.${dt ? "dt" : "courant"}.`,
  );
}

export function withoutAdjoint({ scheme }: Settings): string | undefined {
  return scheme === "roe"
    ? undefined
    : `The scheme ${scheme} has neither, since its switches depend on the whole line. Set model.scheme to roe, or use an ensemble method.`;
}

export interface Step {
  readonly next: Field[];
  /** Above 0 at a node whose waves cross more cells than the scheme reads. */
  readonly tooFast: Value;
  /** Above 0 at the node that needs conservation most, if it cannot be recovered. */
  readonly infeasible: Value;
}

/** `ratio` is the time step over the spacing, and no wave may cross more than `reach` cells. */
export function characteristicScheme(
  line: Grid,
  system: WaveSystem,
  { scheme, lowOrder }: Settings,
  ratio: number,
  reach: number,
): (state: readonly Field[]) => Step {
  const width = reach + 3;
  const { ring, pad, crop } = padding(line, system, width);
  const openEnds = system.mirrors.map((signs, end) => (signs ? undefined : width + end * (line.x.size - 1)));
  const weights = coefficient((i) => (i === 0 || i === line.x.size - 1 ? 0.5 : 1));
  const over = (value: Value): Expression => sumOnto(point(), line, value)();
  return (state) => {
    const padded = state.map(pad);
    const [left, right] = system.speeds(state.map((own) => own())).map((own) => own.mul(ratio).abs());
    const tooFast = left.max(right).sub(reach);
    const roe = (): Field[] => largeStepRoe(system, padded, ratio, reach).map(crop);
    if (scheme === "roe") return { next: roe(), tooFast, infeasible: 0 };
    const feet = feetOf(system, padded, ratio, reach, (own) => hermiteSlope(ring, own, openEnds));
    const high = feet.cubic.map(crop);
    if (scheme === "monotone") return { next: high, tooFast, infeasible: 0 };

    // Roe's totals are right, and already hold what has crossed the ends.
    const exact = roe();
    const low = lowOrder === "linear" ? feet.linear.map(crop) : exact;
    const gaps = high.map((own, index) => field(own().sub(low[index])));
    const most = gaps.map((gap, index) => {
      const [least, largest] = feet.ranges[index].map((own) => crop(own)().sub(low[index]));
      const room = ifPositive(gap, largest.max(0), least.min(0));
      return field(ifPositive(gap().abs().sub(room.abs()), room.div(gap), 1));
    });
    const lacks = low.map((own, index) => field(exact[index]().sub(own).mul(weights)));
    const budgets = gaps.map((gap, index) => ({
      gap: field(gap().mul(weights)),
      deficit: low === exact ? 0 : over(lacks[index]),
    }));
    const common = scheme === "in-phase" && sharesInPhase(line, field(most[0]().min(most[1])), budgets);
    const recoveries = budgets.map((budget, index) => common || conservingShares(line, most[index], budget));
    const [square, scales] = [lacks[0]().pow(2), exact.map((own) => over(own().abs()).mul(ROUNDING))];
    const shortfall = recoveries[0].shortfall
      .sub(scales[0])
      .max(common ? 0 : recoveries[1].shortfall.sub(scales[1]));
    return {
      next: low.map((own, index) => field(gaps[index]().mul(recoveries[index].shares).add(own))),
      tooFast,
      infeasible:
        low === exact
          ? 0
          : ifPositive(shortfall, square.mul(over(square)).sub(over(square.pow(2)).mul(0.99)), 0),
    };
  };
}

/** A total may be missed by this share of the sum of its terms' magnitudes. */
const ROUNDING = 1e-6;

/** The longer line is a ring, so that no node of it reads a 0 by which it could divide. */
function padding(
  line: Grid,
  { mirrors }: WaveSystem,
  width: number,
): { ring: Grid; pad(own: Field, index: number): Field; crop(value: Value): Field } {
  const { size } = line.x;
  if (width >= size)
    throw new InputError(
      "The waves would cross the whole line in a step. Raise model.size, or lower model.courant.",
    );
  const ring = periodic(size + 2 * width);
  const maps = [0, 1].map((variable) =>
    tabulatedMap(ring.x.size, size, 1, (row) => {
      const node = row - width;
      if (node >= 0 && node < size) return [[node, 1]];
      const [end, signs] = node < 0 ? [0, mirrors[0]] : [size - 1, mirrors[1]];
      return [signs ? [2 * end - node, signs[variable]] : [end, 1]];
    }),
  );
  const back = tabulatedMap(size, ring.x.size, 1, (row) => [[row + width, 1]]);
  return {
    ring,
    pad: (own, index) =>
      applyOperator({ kind: "line", along: "x", map: maps[index], on: line, onto: ring }, own),
    crop: (value) => applyOperator({ kind: "line", along: "x", map: back, on: ring, onto: line }, value),
  };
}

/** A rarefaction is cut into parts whose speeds span it. Left whole, it would stay a jump. */
const FAN = [-3 / 8, -1 / 8, 1 / 8, 3 / 8];

/** Each face's waves change as many cells as they cross, and the last of those in part. */
function largeStepRoe(
  system: WaveSystem,
  state: readonly Field[],
  ratio: number,
  reach: number,
): Expression[] {
  const [left, right] = [0, 1].map((offset) => state.map((own) => own(offset)));
  const [slower, faster] = [left, right].map((own) => system.speeds(own));
  const changes = system.waves(left, right).flatMap(({ speed, jump }, family) => {
    const [courant, spread] = [speed, faster[family].sub(slower[family]).max(0)].map((own) =>
      field(own.mul(ratio)),
    );
    const jumps = jump.map((own) => field(own));
    return range(reach).flatMap((cells) =>
      [1, -1].map((side) => {
        const face = side > 0 ? -1 - cells : cells;
        const crossed = FAN.map((part) =>
          courant(face).add(spread(face).mul(part)).mul(side).sub(cells).max(0).min(1),
        );
        return jumps.map((own) =>
          own(face)
            .mul(total(crossed))
            .mul(-side / FAN.length),
        );
      }),
    );
  });
  return state.map((own, index) => own().add(total(changes.map((change) => change[index]))));
}

/** Twelve times the weights of the four differences nearest to an end, for the slope on the end and one node further in. */
const END_WEIGHTS = [
  [25, -23, 13, -3],
  [3, 13, -5, 1],
];

/**
 * The fourth-order slope at a node, limited so that the cubic between two nodes is monotone. `ends` gives the node of the
 * left and of the right end, where nothing is known of what lies beyond it.
 */
export function hermiteSlope(grid: Grid, own: Field, ends: readonly (number | undefined)[]): Expression {
  const rise = (offset: number): Expression => own(offset + 1).sub(own(offset));
  const limited = (
    weights: readonly number[],
    first: number,
    side: number,
    beside: readonly number[],
  ): Expression => {
    const [before, after] = beside.map(rise);
    return total(weights.map((weight, index) => rise(first + side * index).mul(weight / 12)))
      .min(before.min(after).max(0).mul(3))
      .max(before.max(after).min(0).mul(3));
  };
  let slope = limited([-1, 7, 7, -1], -2, 1, [-1, 0]);
  for (const [index, end] of ends.entries()) {
    if (end === undefined) continue;
    const side = index === 0 ? 1 : -1;
    for (const [inward, weights] of END_WEIGHTS.entries()) {
      const [node, first] = [end + side * inward, -index - side * inward];
      const near = limited(weights, first, side, inward === 0 ? [first, first] : [-1, 0]);
      slope = ifPositive(
        coefficient((i) => Number(i === node), grid),
        near,
        slope,
      );
    }
  }
  return slope;
}

/** Evaluates a formula for the interval into which an offset leads, which starts so many nodes away. */
function atFoot(offset: Expression, reach: number, at: (start: number) => Value): Expression {
  return range(2 * reach - 1).reduce(
    (lower, index) => {
      const start = index + 1 - reach;
      return ifPositive(offset.sub(start), at(start), lower);
    },
    expression(at(-reach)),
  );
}

/** The state that the characteristics bring, and for each variable the least and the largest value round their feet. */
function feetOf(
  system: WaveSystem,
  state: readonly Field[],
  ratio: number,
  reach: number,
  slopeOf: (own: Field) => Value,
): { cubic: Pair; linear: Pair; ranges: Pair[] } {
  const here = state.map((own) => own());
  const invariants = system.invariants(here).map((own) => field(own));
  const feet = system.speeds(here).map((speed, family) => {
    const arriving = field(speed.mul(-ratio));
    // The speed at the foot of a first guess serves much better beside a bore than the speed at the node.
    const offset =
      speed.term.kind === "constant"
        ? speed.mul(-ratio)
        : atFoot(arriving(), reach, (start) =>
            arriving(start + 1)
              .sub(arriving(start))
              .mul(arriving().sub(start))
              .add(arriving(start)),
          );
    const pick = (at: (start: number) => Value): Expression => atFoot(offset, reach, at);
    const [own, slope] = [invariants[family], field(slopeOf(invariants[family]))];
    const [value, rise] = [pick((start) => own(start)), pick((start) => own(start + 1).sub(own(start)))];
    // The line is flat beyond an open end, whatever the slope on that end.
    const [near, far] = [0, 1].map((side) =>
      ifPositive(
        rise.abs(),
        pick((start) => slope(start + side)),
        0,
      ),
    );
    const share = offset.sub(pick((start) => start));
    const bend = near.add(far).sub(rise.mul(2));
    return {
      cubic: bend.mul(share).add(rise.sub(near).sub(bend)).mul(share).add(near).mul(share).add(value),
      linear: rise.mul(share).add(value),
      ends: state.map((variable) => [0, 1].map((side) => pick((start) => variable(start + side)))),
    };
  });
  return {
    cubic: system.fromInvariants(feet.map(({ cubic }) => cubic)),
    linear: system.fromInvariants(feet.map(({ linear }) => linear)),
    ranges: state.map((_, index) => {
      const all = feet.flatMap(({ ends }) => ends[index]);
      return [all.reduce((least, own) => least.min(own)), all.reduce((largest, own) => largest.max(own))];
    }),
  };
}

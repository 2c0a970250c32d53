// biome-ignore-all lint/complexity/noArguments: A rest parameter would put the surplus into the public types.
import { meantArguments, wrongArgument } from "../stencil/calls.ts";
import { type Expression, type Field, field, total, type Value } from "../stencil/expression.ts";
import {
  type ComplexNumber,
  type Factors,
  factorsOf,
  fromSpectrum,
  multiplier,
  type SpectralOperator,
  spectrumOf,
} from "../stencil/spectral.ts";
import { range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { isMapping } from "../support/settings.ts";
import { quote } from "../support/words.ts";
import type { Stepper } from "./steppers.ts";

/**
 * The exponential Runge-Kutta scheme of fourth order (Cox and Matthews, 2002). `linear` gives an operator from
 * `spectral` for some of the fields, by name. That part of their equation is integrated exactly, however stiff it is,
 * and the model's `tendency` gives only the rest.
 */
export function etdRk4(dt: number, linear: Readonly<Record<string, SpectralOperator>>): Stepper {
  const call = "etdRk4(dt, { name: operator })";
  meantArguments(call, arguments, 2, "The number of steps is the model's stepsPerCycle.");
  if (!(Number.isFinite(dt) && dt > 0)) throw wrongArgument(call, "a time step above 0", dt);
  if (!isMapping(linear)) throw wrongArgument(call, "the linear part of each stiff field, by name", linear);
  for (const [name, own] of Object.entries(linear))
    if (!factorsOf(own)) throw wrongArgument(call, `an operator from spectral() for ${quote(name)}`, own);
  return {
    dt,
    exactFields: Object.keys(linear),
    advance(state, slope, { names, direction, dissipation }) {
      const parts = names.map((name) => {
        const factors = Object.hasOwn(linear, name) ? factorsOf(linear[name]) : undefined;
        return factors ? exactPart(name, factors, dt, direction, dissipation) : plainPart(dt);
      });
      const enter = (fields: readonly Field[]): Field[] =>
        parts.map((part, index) => part.enter(fields[index]));
      const stage = (formula: (weights: Weights, index: number) => Value): Field[] =>
        parts.map((part, index) => part.leave(formula(part.weights, index)));
      const [start, first] = [enter(state), enter(slope(state, 0))];
      const halfWay = (slopes: readonly Field[]): Field[] =>
        stage((weigh, index) => weigh.half(start[index]).add(weigh.halfSlope(slopes[index])));
      const early = halfWay(first);
      const second = enter(slope(early, dt / 2));
      const third = enter(slope(halfWay(second), dt / 2));
      const middle = enter(early);
      const late = stage((weigh, index) =>
        weigh.half(middle[index]).add(weigh.halfSlope(field(third[index]().mul(2).sub(first[index])))),
      );
      const fourth = enter(slope(late, dt));
      return stage((weigh, index) =>
        total([
          weigh.whole(start[index]),
          weigh.first(first[index]),
          weigh.middle(field(second[index]().add(third[index]))),
          weigh.last(fourth[index]),
        ]),
      );
    },
  };
}

const WEIGHT_NAMES = ["half", "halfSlope", "whole", "first", "middle", "last"] as const;

type Weights = Record<(typeof WEIGHT_NAMES)[number], (value: Field) => Expression>;

/** How one field is stepped: `enter` and `leave` change to and from the variables in which the weights act. */
interface Part {
  readonly weights: Weights;
  enter(value: Field): Field;
  leave(value: Value): Field;
}

const named = (weights: readonly Weights["half"][]): Weights =>
  Object.fromEntries(WEIGHT_NAMES.map((name, index) => [name, weights[index]])) as Weights;

/** With no linear part, the scheme is the classical one. */
function plainPart(dt: number): Part {
  const weights = named(
    weightsAt([0, 0], dt).map(
      ([weight]) =>
        (value) =>
          value().mul(weight),
    ),
  );
  return { weights, enter: (value) => value, leave: (value) => field(value) };
}

/** The real part of the operator damps or amplifies, so it counts as dissipation. */
function exactPart(
  name: string,
  { grid, real, imaginary }: Factors,
  dt: number,
  direction: number,
  dissipation: number,
): Part {
  const tables = WEIGHT_NAMES.map(() => ({ grid, real: real.slice(), imaginary: imaginary.slice() }));
  for (let mode = 0; mode < real.length; mode++) {
    const exponent: ComplexNumber = [
      direction * dt * dissipation * real[mode],
      direction * dt * imaginary[mode],
    ];
    if (exponent[0] > LARGEST_EXPONENT)
      throw new InputError(
        `The linear part of ${quote(name)} makes a wave grow by exp(${exponent[0].toPrecision(3)}) in one step. Check its sign: damping is negative, as in (kx) => -(kx ** 2).`,
      );
    for (const [index, weight] of weightsAt(exponent, dt).entries())
      [tables[index].real[mode], tables[index].imaginary[mode]] = weight;
  }
  return {
    weights: named(tables.map(multiplier)),
    enter: (value) => spectrumOf(grid, value),
    leave: (value) => fromSpectrum(grid, value),
  };
}

/** A larger growth in one step would make a state count as blown up at once. */
const LARGEST_EXPONENT = 30;

/** Returns the weights in the order of their names, for the exponent z = dt L. */
function weightsAt(z: ComplexNumber, dt: number): ComplexNumber[] {
  const [halves, wholes] = [phiFunctions([z[0] / 2, z[1] / 2]), phiFunctions(z)];
  const mix = (shares: readonly number[]): ComplexNumber => {
    const part = (own: 0 | 1): number =>
      shares.reduce((sum, share, order) => sum + dt * share * wholes[order + 1][own], 0);
    return [part(0), part(1)];
  };
  const halfSlope: ComplexNumber = [(dt / 2) * halves[1][0], (dt / 2) * halves[1][1]];
  return [halves[0], halfSlope, wholes[0], mix([1, -3, 4]), mix([0, 2, -4]), mix([0, -1, 4])];
}

const SERIES_TERMS = 20;

/** Returns phi_0 to phi_3, where phi_0(z) = exp(z) and phi_n(z) = 1 / n! + z phi_(n+1)(z). */
export function phiFunctions([x, y]: ComplexNumber): ComplexNumber[] {
  const factorial = (count: number): number => range(count).reduce((product, own) => product * (own + 1), 1);
  const square = x * x + y * y;
  // The upward recurrence cancels near 0, where the downward one sums the series.
  if (square < 1) {
    const all: ComplexNumber[] = [[0, 0]];
    for (let order = SERIES_TERMS, share = 1 / factorial(order); order >= 0; share *= order--) {
      const [real, imaginary] = all[0];
      all.unshift([share + x * real - y * imaginary, x * imaginary + y * real]);
    }
    return all.slice(0, 4);
  }
  const all: ComplexNumber[] = [[Math.exp(x) * Math.cos(y), Math.exp(x) * Math.sin(y)]];
  for (const order of range(3)) {
    const [real, imaginary] = [all[order][0] - 1 / factorial(order), all[order][1]];
    all.push([(real * x + imaginary * y) / square, (imaginary * x - real * y) / square]);
  }
  return all;
}

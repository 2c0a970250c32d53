/** The levels of Simmons and Burridge (1981), between which the pressure is a + b ps. */
import {
  coefficient,
  type Expression,
  type Field,
  field,
  ifPositive,
  where,
} from "../../stencil/expression.ts";
import { layered, point } from "../../stencil/grid.ts";
import { box } from "../../stencil/region.ts";
import { range } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { formatNumber } from "../../support/words.ts";
import { layerLogarithms } from "../../waves/vertical-modes.ts";
import { type PrimitiveSettings, SEA_LEVEL } from "./settings.ts";

export const [TOP, BOTTOM] = [box({ z: [0, 0] }), box({ z: [-1, -1] })];

/** What the equations need of each layer, as fields. The names are those of `layerLogarithms`. */
export interface Layers {
  readonly thickness: Field;
  readonly depth: Field;
  readonly alpha: Field;
  /** The logarithm of the layer's pressure, but for a constant on each level. */
  readonly logarithm: Field;
}

/** Up to this ratio of a layer's thickness to the sum of its two pressures, a series replaces the logarithm. */
const THIN = 0.2;

export class HybridLevels {
  readonly count: number;
  readonly a: readonly number[];
  readonly b: readonly number[];
  /** For each layer, b at its lower edge. */
  readonly lowerShare: Field;
  private readonly tables: readonly Field[];

  constructor({ levels, coordinate, a, b }: PrimitiveSettings) {
    if (a || b) checkOwnLevels({ levels, coordinate, a, b });
    this.count = a ? a.length - 1 : (levels ?? 8);
    const etas = range(this.count + 1).map((edge) => edge / this.count);
    this.b = b ?? etas.map((eta) => (coordinate === "sigma" ? eta : eta ** 1.5));
    this.a = a ?? etas.map((eta, edge) => SEA_LEVEL * (eta - this.b[edge]));
    this.tables = [this.a, this.b].flatMap((own) => [
      this.byLevel((level) => own[level + 1]),
      this.byLevel((level) => own[level + 1] - own[level]),
    ]);
    this.lowerShare = this.tables[2];
  }

  byLevel(value: (level: number) => number): Field {
    return coefficient((_i, _j, level) => value(level), layered(point(), this.count));
  }

  /** The pressures between the layers, from 0 at the top. */
  edgesAt(surface: number): number[] {
    return this.a.map((own, edge) => own + this.b[edge] * surface);
  }

  /** The pressure of each layer, where the hydrostatic equation puts its geopotential. */
  pressuresAt(surface: number): number[] {
    const edges = this.edgesAt(surface);
    return layerLogarithms(edges).alphas.map((alpha, level) => edges[level + 1] * Math.exp(-alpha));
  }

  /** Throws unless every layer has a thickness at all the surface pressures between these two. */
  requireOrder(least: number, most: number): void {
    for (const surface of [least, most]) {
      const edges = this.edgesAt(surface);
      const level = range(this.count).find((own) => !(edges[own + 1] > edges[own]));
      if (level !== undefined)
        throw new InputError(
          `The model's levels cross at a surface pressure of ${formatNumber(surface, 4)} hPa: layer ${level} would reach from ${formatNumber(edges[level], 4)} down to ${formatNumber(edges[level + 1], 4)} hPa. ` +
            "Make a + b ps rise from each entry to the next, lower model.mountain, or set model.coordinate to sigma.",
        );
    }
  }

  /** In float32 the logarithm would lose most of a thin layer's alpha, which is why those take a series. */
  layersAt(surface: Field): Layers {
    const [lowerA, deltaA, lowerB, deltaB] = this.tables;
    const [lower, thickness] = [surface().mul(lowerB).add(lowerA), field(surface().mul(deltaB).add(deltaA))];
    const ratio = where(TOP, THIN / 2, thickness().div(lower.mul(2).sub(thickness)));
    const square = ratio.mul(ratio);
    const series = range(8).reduceRight<Expression>(
      (higher, term) => higher.add(1 / (2 * term + 3)).mul(square),
      square.div(19),
    );
    const whole = ratio.add(1).div(ratio.neg().add(1)).log().div(ratio.mul(2)).sub(1);
    const excess = field(ifPositive(ratio.sub(THIN), whole, series));
    const alpha = field(where(TOP, Math.LN2, ratio.add(ratio.sub(1).mul(excess))));
    return {
      thickness,
      depth: field(where(TOP, 0, excess().add(1).mul(ratio).mul(2))),
      alpha,
      logarithm: field(lower.div(lowerB().mul(SEA_LEVEL).add(lowerA)).log().sub(alpha)),
    };
  }
}

function checkOwnLevels({ levels, coordinate, a, b }: Partial<PrimitiveSettings>): void {
  if (!a || !b || a.length !== b.length)
    throw new InputError(
      "model.a and model.b must both be given, each with one entry more than there are layers.",
    );
  if (coordinate || (levels ?? a.length - 1) !== a.length - 1)
    throw new InputError(
      `model.a and model.b give ${a.length - 1} layers of their own. Leave out model.${coordinate ? "coordinate" : "levels"}.`,
    );
  if (a[0] !== 0 || b[0] !== 0 || a.at(-1) !== 0 || b.at(-1) !== 1)
    throw new InputError(
      "model.a and model.b must run from the top, where both are 0, to the ground, where a is 0 and b is 1. Give a in hPa.",
    );
}

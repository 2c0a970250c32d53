// biome-ignore-all lint/complexity/noArguments: A rest parameter would put the surplus into the public types.
/** Semi-Lagrangian advection: where the air at each node came from, and the value that it had there. */
import { z } from "zod";
import { type Index, sumOf } from "../batched/writer.ts";
import { checkKeys, meantArguments, wrongArgument } from "../stencil/calls.ts";
import {
  applyPrimitive,
  coefficient,
  expression,
  expressionFor,
  type Field,
  field,
  type Primitive,
  total,
  type Value,
} from "../stencil/expression.ts";
import { axisOf, flatOf, type Grid, nodeCount, point } from "../stencil/grid.ts";
import { remainder } from "../stencil/member-kernel.ts";
import { joinSpaces, withAxisOf } from "../stencil/spaces.ts";
import { range } from "../support/arrays.ts";
import { isMapping, parseSettings, wholeNumber } from "../support/settings.ts";
import { axesWith } from "./axes.ts";
import { scatter, TOO_SPREAD } from "./scatter.ts";
import { footOf, type Interpolant, tapsOf } from "./taps.ts";

const OPTIONS = z.strictObject({
  /** "cubic", the default, is Lagrange's polynomial through four nodes along each axis. */
  order: z.enum(["linear", "cubic"]).default("cubic"),
  /** What lies beyond a wall: "zero", the default, or the value at the "nearest" point of the grid. */
  outside: z.enum(["zero", "nearest"]).default("zero"),
});

/** The options of `interpolate`. */
export type InterpolationOptions = z.input<typeof OPTIONS>;

/**
 * Gives each node the value at another point of its level. `offsets` says how many cells away that lies along each axis,
 * and may depend on the state. The adjoint gives the same bits in every run.
 */
export function interpolate(
  grid: Grid,
  value: Value,
  offsets: readonly Value[],
  options: InterpolationOptions = {},
): Field {
  const call = "interpolate(grid, value, offsets, options)";
  meantArguments(call, arguments, 4);
  const axes = axesWith(call, "offset", grid, offsets);
  expressionFor(`${call} was given`, value);
  const { order, outside } = parseSettings(OPTIONS, options, "options");
  const isNearest = outside === "nearest";
  const kept = axes.map((along, index) => {
    const { size, periodic } = axisOf(grid, along);
    if (periodic || !isNearest) return offsets[index];
    const toFirst = coefficient((...node) => -node[index], withAxisOf(point(), along, grid));
    return expression(offsets[index])
      .max(toFirst)
      .min(toFirst().add(size - 1));
  });
  return applyPrimitive(gather(flatOf(grid), { taps: order === "cubic" ? 4 : 2, isNearest }), [
    value,
    ...kept,
  ]);
}

/** The sources are the value and the offsets. With `slope`, it gives the derivative by the offset of that index. */
function gather(flat: Grid, interpolant: Interpolant, slope?: number): Primitive {
  const axes = [flat.x, flat.y].slice(0, flat.dimensions);
  const slopesOf = (sources: readonly Field[]): Field[] =>
    axes.map((_, index) => applyPrimitive(gather(flat, interpolant, index), sources));
  const requireValue = (): void => {
    if (slope !== undefined) throw new TypeError("An interpolation has no second derivative.");
  };
  return {
    name: "interpolation",
    variant: [interpolant, slope],
    adjointAdvice: TOO_SPREAD,
    spaces(given) {
      const result = joinSpaces(
        [flat, ...given],
        (index) => `interpolate's ${["grid", "value"][index] ?? "offset"}`,
      );
      return { sources: given.map(() => result), result };
    },
    kernel: ({ result }) => ({
      items: nodeCount(result),
      operations: 30 * axes.length + 3 * interpolant.taps ** axes.length,
      steering: axes.map((_, index) => index + 1),
      isSteeredByWholeParts: true,
      write(code, node) {
        let rest = code.index(node);
        const [across, down] = axes.map((axis, index) => {
          const position = code.index(remainder(code, rest, axis.size));
          rest = code.index(code.quotient(rest, axis.size));
          const foot = footOf(code, axis, interpolant.taps, position, code.source(index + 1, node));
          return tapsOf(code, axis, interpolant, foot, index === slope);
        });
        const alongRow = (line: Index): string => {
          const start = code.index(code.times(line, flat.x.size));
          const terms = across.map(({ place, weight }) =>
            code.mul(weight, code.source(0, code.plus(start, place))),
          );
          return code.real(sumOf(code, terms));
        };
        const rows = down?.map(({ place, weight }) =>
          code.mul(weight, alongRow(code.plus(code.times(rest, flat.y.size), place))),
        );
        code.store(0, node, rows ? sumOf(code, rows) : alongRow(rest));
      },
    }),
    tangent([change, ...moves], sources) {
      requireValue();
      const carried =
        change === 0 ? 0 : applyPrimitive(gather(flat, interpolant), [change, ...sources.slice(1)]);
      return total([carried, ...slopesOf(sources).map((own, index) => own().mul(moves[index]))]);
    },
    adjoint(adjoint, sources) {
      requireValue();
      return [
        scatter(flat, interpolant, adjoint, sources.slice(1)),
        ...slopesOf(sources).map((own) => own().mul(adjoint)),
      ];
    },
  };
}

/** The options of `departurePoints`. */
export interface DepartureOptions {
  /** The Courant numbers at the start of the step, if they differ from those at its end. */
  readonly earlier?: readonly Value[];
  /** The number of iterations, from 0 to 10. The default is 3. */
  readonly iterations?: number;
}

const ITERATIONS = z.object({ iterations: wholeNumber(0, 10).default(3) });

/**
 * Returns the offsets from each node to where its air was one step before, by the trapezoidal rule. `courant` has the
 * wind along each axis at the nodes, in cells for each step. It must change by less than 1 from node to node.
 */
export function departurePoints(
  grid: Grid,
  courant: readonly Value[],
  options: DepartureOptions = {},
): Field[] {
  const call = "departurePoints(grid, courant, { earlier, iterations })";
  meantArguments(call, arguments, 3);
  axesWith(call, "Courant number", grid, courant);
  if (!isMapping(options)) throw wrongArgument(call, "its options last", options);
  checkKeys(call, options, ["earlier", "iterations"]);
  const { iterations } = parseSettings(ITERATIONS, { iterations: options.iterations }, "options");
  const { earlier }: DepartureOptions = options;
  if (earlier) axesWith(call, "earlier Courant number", grid, earlier);
  const arriving = courant.map((own) => field(own));
  const departing = earlier?.map((own) => field(own)) ?? arriving;
  return range(iterations).reduce(
    (offsets) =>
      arriving.map((own, index) =>
        field(
          interpolate(grid, departing[index], offsets, { order: "linear", outside: "nearest" })()
            .add(own)
            .mul(-0.5),
        ),
      ),
    arriving.map((own) => field(own().neg())),
  );
}

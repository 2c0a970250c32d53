// biome-ignore-all lint/complexity/noArguments: A rest parameter would put the surplus into the public types.
/** Fields that are given at some times, and that a model reads at the time of each stage. */
import { checkKeys, isList, meantArguments, wrongArgument } from "../stencil/calls.ts";
import { applyPrimitive, defineField, type Field, type Primitive } from "../stencil/expression.ts";
import { fieldsInOrder, type Graph } from "../stencil/graph.ts";
import { type Grid, gridShape, indicesOf, isGrid, nodeCount } from "../stencil/grid.ts";
import { fitsIn } from "../stencil/spaces.ts";
import { modulo, range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { isMapping } from "../support/settings.ts";
import { formatNumber, formatShape, quote } from "../support/words.ts";

/** All the records stay on the device, in one array that every adapter can bind. */
export const MOST_FORCING_VALUES = 2 ** 25;

export interface ForcingRecords {
  /** The model's time of each record, in rising order. */
  readonly times: ArrayLike<number>;
  /** The records one after another, each with a value for every node of the grid. */
  readonly values: ArrayLike<number>;
  /** Makes the records repeat after this time, as a year's winds do. The last is then joined to the first. */
  readonly period?: number;
  /** What messages call the forcing. */
  readonly name?: string;
}

/** A field that varies in space and time. A formula reads it as `clock(forcing)`. */
export interface Forcing {
  readonly name: string;
  /** The first and the last time that it covers. Both are infinite if it repeats. */
  readonly span: readonly [first: number, last: number];
}

interface Table {
  readonly primitive: Primitive;
  /** Returns the record before a time, and the share of the way from it to the next. */
  locate(time: number): [record: number, share: number];
}

const TABLES = new WeakMap<object, Table>();
const FORCINGS = new WeakMap<Primitive, Forcing>();

/** Makes a forcing from records on a grid. Between two records it is interpolated linearly. */
export function forcing(grid: Grid, records: ForcingRecords): Forcing {
  const call = "forcing(grid, { times, values, period })";
  meantArguments(call, arguments, 2);
  if (!isGrid(grid)) throw wrongArgument(call, "a grid first", grid);
  if (!isMapping(records)) throw wrongArgument(call, "its records", records);
  checkKeys(call, records, ["times", "values", "period", "name"]);
  const { period, name = "The forcing" } = records;
  for (const key of ["times", "values"] as const)
    if (!isList(records[key])) throw wrongArgument(call, `a list of numbers for ${key}`, records[key]);
  const given = Array.from(records.times);
  checkTimes(name, given, period);
  checkValues(name, grid, given, records.values);
  const times = period === undefined ? given : [...given, given[0] + period];
  const locate: Table["locate"] = (time) => {
    const own = period === undefined ? time : times[0] + modulo(time - times[0], period);
    let [before, after] = [0, times.length - 1];
    while (after - before > 1) {
      const middle = (before + after) >> 1;
      if (times[middle] <= own) before = middle;
      else after = middle;
    }
    // A batch may be timed a little past what it uses. `requireForcings` refuses any time that counts.
    return [before, Math.min(1, Math.max(0, (own - times[before]) / (times[after] - times[before])))];
  };
  const nodes = nodeCount(grid);
  const values = new Float64Array(times.length * nodes).map(
    (_, place) => records.values[place % records.values.length],
  );
  const primitive = interpolation(name, grid, values);
  const span: Forcing["span"] =
    period === undefined ? [times[0], times[times.length - 1]] : [-Infinity, Infinity];
  const made = Object.freeze({ name, span });
  TABLES.set(made, { primitive, locate });
  FORCINGS.set(primitive, made);
  return made;
}

function checkTimes(name: string, times: readonly number[], period: number | undefined): void {
  if (times.length < 2)
    throw new InputError(
      `${name} has ${times.length === 0 ? "no record" : "one record"}, and needs two. A field that never changes is a coefficient.`,
    );
  const fault = times.findIndex(
    (time, index) => !Number.isFinite(time) || (index > 0 && time <= times[index - 1]),
  );
  if (fault >= 0)
    throw new InputError(
      `${name} has the time ${quote(times[fault])} in record ${fault}. The times must be numbers that rise: sort the records, and remove any repeat.`,
    );
  const length = times[times.length - 1] - times[0];
  if (period !== undefined && !(Number.isFinite(period) && period > length))
    throw new InputError(
      `${name} has the period ${quote(period)}, which must be longer than the ${formatNumber(length)} from its first record to its last. Leave out a last record that repeats the first.`,
    );
}

function checkValues(name: string, grid: Grid, times: readonly number[], values: ArrayLike<number>): void {
  const nodes = nodeCount(grid);
  if (values.length !== times.length * nodes)
    throw new InputError(
      `${name} has ${values.length} values, and needs ${times.length * nodes}, in the shape ${formatShape([times.length, ...gridShape(grid)])}.`,
    );
  requireFewValues(name, values.length + nodes);
  for (let place = 0; place < values.length; place++) {
    if (typeof values[place] === "number" && Number.isFinite(Math.fround(values[place]))) continue;
    const node = indicesOf(grid, place % nodes).slice(0, grid.z ? 3 : 2);
    throw new InputError(
      `${name} is ${quote(values[place])} at node (${node.join(", ")}) of record ${Math.floor(place / nodes)}. It must be finite on every node, on land too.`,
    );
  }
}

export function requireFewValues(name: string, count: number): void {
  if (count > MOST_FORCING_VALUES)
    throw new InputError(
      `${name} has ${count} values, and the limit is ${MOST_FORCING_VALUES}. Keep only the records that the run needs, or average them in time.`,
    );
}

/** The sources are the number of a record, and the share of the next one. Each member may have its own. */
function interpolation(name: string, grid: Grid, values: Float64Array): Primitive {
  const nodes = nodeCount(grid);
  return {
    name: "forcing",
    variant: values.length,
    tables: { values },
    spaces(sources, home) {
      if (fitsIn({ ...grid, z: undefined }, home)) return { sources, result: grid };
      throw new InputError(`${name} lies on another grid than the model's. Give both the same grid.`);
    },
    kernel: () => ({
      items: nodes,
      operations: 24,
      write(code, node) {
        const record = code.real(code.source(0, 0));
        // The lanes that pad a batch hold no time, so the record is kept within the table.
        const rows = range(code.lanes).map((lane) =>
          code.index(
            code.plus(
              code.times(code.least(code.whole(record, lane), values.length / nodes - 2), nodes),
              node,
            ),
          ),
        );
        const before = code.real(code.gather("values", rows, 0));
        const after = code.gather(
          "values",
          rows.map((row) => code.plus(row, nodes)),
          0,
        );
        code.store(0, node, code.add(before, code.mul(code.source(1, 0), code.sub(after, before))));
      },
    }),
    tangent: () => 0,
    adjoint: () => [0, 0],
  };
}

export function isForcing(value: unknown): value is Forcing {
  return TABLES.has(value as object);
}

/** Returns a forcing's field at a stage that lies `later` time units into its step. */
export function forcingAt(own: Forcing, later: number): Field {
  const { primitive, locate } = TABLES.get(own) as Table;
  const signals = [0, 1].map((part) =>
    defineField({ kind: "signal", value: (time) => locate(time + later)[part] }),
  );
  return applyPrimitive(primitive, signals);
}

export function forcingsIn(graph: Graph): Forcing[] {
  const all = fieldsInOrder(graph).map(({ definition }) =>
    definition.kind === "primitive" ? FORCINGS.get(definition.primitive) : undefined,
  );
  return [...new Set(all.filter((own) => own !== undefined))];
}

/** Throws unless every forcing covers the model's times from `first` to `last`. `user` names what needs them. */
export function requireForcings(
  forcings: readonly Forcing[],
  first: number,
  last: number,
  user: string,
  remedy = "shorten it",
): void {
  const slack = 1e-9 * Math.max(Math.abs(first), Math.abs(last));
  const short = forcings.find(({ span }) => first < span[0] - slack || last > span[1] + slack);
  if (!short) return;
  const [from, to, start, end] = [...short.span, first, last].map((time) => Number(time.toPrecision(10)));
  throw new InputError(
    `${short.name} covers the model's times ${from} to ${to}, and ${user} needs ${start} to ${end}. ` +
      `Give the forcing more records, or a period after which it repeats, or ${remedy}.`,
  );
}

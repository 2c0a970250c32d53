/** What adds tracer: the point sources, and the release whose place and strength can be estimated. */
import { RADIANS } from "../../stencil/c-grid.ts";
import {
  coefficient,
  defineField,
  type Expression,
  expression,
  total,
  type Value,
} from "../../stencil/expression.ts";
import { groupBy, modulo, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import type { Cells } from "./cells.ts";
import type { Source } from "./settings.ts";

/** Sources that share their times share a field, and each step reads every field. */
const MOST_SCHEDULES = 16;

/** The rate at which the concentration rises, and that rate times its offset from the cell's middle along each axis. */
export interface Emission {
  readonly rate: Expression;
  readonly moments: readonly Expression[];
}

/** With `isExact`, a source stays in its own cell. Otherwise it is shared among the nearest nodes, so as to keep its place. */
export function pointEmission(
  cells: Cells,
  sources: readonly Source[],
  dt: number,
  isExact: boolean,
): Emission {
  const { grid } = cells;
  const schedules = [...groupBy(sources, ({ start, end }) => `${start} ${end}`).values()];
  if (schedules.length > MOST_SCHEDULES)
    throw new InputError(
      `model.sources start and end at ${schedules.length} different pairs of times, and the limit is ${MOST_SCHEDULES}. Round the times.`,
    );
  const parts = schedules.map((own) => {
    const [{ start = Number.NEGATIVE_INFINITY, end = Number.POSITIVE_INFINITY }] = own;
    if (!(start < end))
      throw new InputError(
        `A source in model.sources ends at ${end}, which is not after its start. Swap the two.`,
      );
    // The share of each step for which the sources are on makes their amount exact, wherever the times fall.
    const share =
      Number.isFinite(start) || Number.isFinite(end)
        ? defineField({
            kind: "signal",
            value: (time) => Math.max(0, Math.min(end, time + dt) - Math.max(start, time)) / dt,
          })
        : 1;
    const byNode = groupBy(
      own.flatMap((source) => depositsOf(cells, source, isExact)),
      ({ node }) => node,
    );
    return [undefined, 0, 1].map((axis) =>
      coefficient((i, j) => {
        const deposits = byNode.get(j * grid.x.size + i) ?? [];
        return sum(deposits.map(({ rate, offsets }) => rate * (axis === undefined ? 1 : offsets[axis])));
      }, grid)().mul(share),
    );
  });
  const [rate, ...moments] = [0, 1, 2].map((part) => total(parts.map((own) => own[part])));
  return { rate, moments };
}

function depositsOf(
  cells: Cells,
  { x, y, strength }: Source,
  isExact: boolean,
): { node: number; rate: number; offsets: number[] }[] {
  const { grid, isOpen, areas, unitArea } = cells;
  const [across, down] = cells.locate(x, y).map((place, axis) => {
    const { size, periodic } = axis === 0 ? grid.x : grid.y;
    const [first, last] = isOpen && size > 1 ? [1, size - 2] : [0, size - 1];
    if (!(cells.sphere && axis === 0) && (place < first - 0.5 || place > last + (periodic ? 1 : 0.5)))
      throw new InputError(
        `The source at (${x}, ${y}) lies outside the model's cells. Move it, or check model.spacing.`,
        "model.sources",
      );
    const kept = (index: number): number =>
      periodic ? modulo(index, size) : Math.min(Math.max(index, first), last);
    const [before, nearest] = [Math.floor(place), periodic ? Math.round(place) : kept(Math.round(place))];
    return isExact
      ? [{ index: kept(nearest), weight: 1, offset: place - nearest }]
      : [before, before + 1].map((own) => ({
          index: kept(own),
          weight: 1 - Math.abs(place - own),
          offset: 0,
        }));
  });
  return down.flatMap((row) =>
    across.map((column) => ({
      node: row.index * grid.x.size + column.index,
      rate: (strength * row.weight * column.weight) / (unitArea * areas[row.index]),
      offsets: [column.offset, row.offset],
    })),
  );
}

export interface Release {
  readonly releaseStrength: Value;
  readonly releaseX: Value;
  readonly releaseY: Value;
  readonly releaseWidth: number;
}

/** The release is a smooth bell, so that what it adds can be differentiated by its place. */
export function releaseRate({ grid, sphere, spacing, unitArea }: Cells, release: Release): Expression {
  const { releaseStrength, releaseX, releaseY, releaseWidth } = release;
  let square: Expression;
  let area = unitArea;
  if (sphere) {
    const haversine = (angle: Expression): Expression =>
      angle
        .mul(RADIANS / 2)
        .sin()
        .pow(2);
    const [longitude, latitude] = [
      coefficient((i) => sphere.longitudes[i]),
      coefficient((_, j) => sphere.latitudes[j]),
    ];
    const cosines = latitude().mul(RADIANS).cos().mul(expression(releaseY).mul(RADIANS).cos());
    square = haversine(latitude().sub(releaseY))
      .add(haversine(longitude().sub(releaseX)).mul(cosines))
      .mul(((2 * grid.y.size) / Math.PI) ** 2);
    area *= grid.x.size / (2 * grid.y.size);
  } else {
    const gaps = [releaseX, releaseY].slice(0, grid.dimensions).map((place, axis) => {
      const { size, periodic } = axis === 0 ? grid.x : grid.y;
      const gap = coefficient((...node) => node[axis])().sub(expression(place).div(spacing));
      return periodic
        ? gap
            .mul(Math.PI / size)
            .sin()
            .mul(size / Math.PI)
        : gap;
    });
    square = total(gaps.map((gap) => gap.pow(2)));
  }
  const variance = releaseWidth ** 2;
  return square
    .div(-2 * variance)
    .exp()
    .mul(releaseStrength)
    .div(area * (2 * Math.PI * variance) ** (grid.dimensions / 2));
}

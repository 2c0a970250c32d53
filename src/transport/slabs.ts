/**
 * Galperin's advection along one axis (Sofiev et al., 2015). Each cell's mass is a uniform slab about its centroid. The wind
 * moves the slab's two edges, and each cell then collects what lies in it. That keeps the mass, and keeps it positive, at
 * any Courant number.
 */
import { type Index, polynomial } from "../batched/writer.ts";
import {
  applyPrimitive,
  type Expression,
  type Field,
  field,
  ifPositive,
  type Primitive,
  type Value,
  where,
} from "../stencil/expression.ts";
import { type AxisName, type Grid, nodeCount, strideAlong } from "../stencil/grid.ts";
import { type MemberWriter, remainder } from "../stencil/member-kernel.ts";
import { box } from "../stencil/region.ts";
import { product, range, sum } from "../support/arrays.ts";
import { NO_DERIVATIVES } from "./no-adjoint.ts";

export interface Sweep {
  readonly grid: Grid;
  readonly along: AxisName;
  /** No edge may cross more cells than this in one step. */
  readonly reach: number;
  /** The volume of each cell along an axis that is closed at both ends. Without it they are 1, and any wall is open. */
  readonly volumes?: readonly number[];
  /** The mass in each unit of the volume that flows in through an open wall. What flows out through one is lost. */
  readonly inflow: Value;
}

export interface Slabs {
  readonly mass: Value;
  /** The centroid's offset from the middle of its cell along each axis, from -1/2 to 1/2. */
  readonly centroids: readonly Field[];
}

/** Less mass than this has no centroid. */
const EMPTY = 1e-30;

export function centroidOf(moment: Expression, mass: Expression): Field {
  return field(ifPositive(mass.sub(EMPTY), moment.div(mass).max(-0.5).min(0.5), 0));
}

/** Returns the function that moves slabs. Its `flux` is the volume that crosses each cell's far face in the step. */
export function slabMover(sweep: Sweep): (slabs: Slabs, flux: Value) => Slabs {
  const [tracer, collectors] = [
    edgeTracer(sweep),
    [false, true].map((isMoment) => collector(sweep, isMoment)),
  ];
  const { grid, along, volumes, inflow } = sweep;
  const own = along === "x" ? 0 : 1;
  const isOpen = !grid[along].periodic && !volumes;
  const atWalls = (first: Value, last: Value, inside: Value): Value =>
    isOpen ? where(box({ [along]: [0, 0] }), first, where(box({ [along]: [-1, -1] }), last, inside)) : inside;
  return ({ mass, centroids }, flux) => {
    // A wall's cell stands for all that flows in: a slab from the wall's face to where the wind takes that face.
    const wind = field(flux);
    const entering = [wind(), wind(own - 1, -own).neg()].map((volume) => volume.max(0).mul(inflow));
    const [amount, twice] = [field(atWalls(entering[0], entering[1], mass)), centroids[own]().mul(2)];
    const [left, right] = [twice.max(0), twice.min(0).add(1)].map((share) =>
      applyPrimitive(tracer, [atWalls(1, 0, share), wind]),
    );
    const edges = [atWalls(left().min(1), left, left), atWalls(right, right().max(0), right)].map((edge) =>
      field(edge),
    );
    const collect = (value: Value, isMoment = false): Field =>
      applyPrimitive(collectors[Number(isMoment)], [value, ...edges]);
    const moved = collect(amount);
    return {
      mass: moved,
      centroids: centroids.map((centroid, index) =>
        centroidOf(
          collect(index === own ? amount : atWalls(0, 0, centroid().mul(amount)), index === own)(),
          moved(),
        ),
      ),
    };
  };
}

/** Returns a node's index along the axis, and the function that gives the row of any other cell of its line. */
function lineOf(
  code: MemberWriter,
  { grid, along }: Sweep,
  node: Index,
): [position: string, rowAt: (cell: Index) => string] {
  const stride = strideAlong(grid, along);
  const position = code.index(remainder(code, code.index(code.quotient(node, stride)), grid[along].size));
  const start = code.index(code.minus(node, code.times(position, stride)));
  return [position, (cell) => code.plus(start, code.times(cell, stride))];
}

/** Up to this size of their argument, series replace the two quotients that would cancel. */
const SMALL = 0.25;

/** (exp(z) - 1) / z. */
function growth(code: MemberWriter, z: string): string {
  const terms = range(12).map((power) => 1 / product(range(power + 1).map((factor) => factor + 1)));
  const result = code.real(polynomial(code, z, terms));
  code.when(code.isPositive(code.sub(code.abs(z), SMALL), 0), () =>
    code.setReal(result, code.div(code.sub(code.exp(code.real(code.min(z, 60))), 1), z)),
  );
  return result;
}

/** log(ratio) / (ratio - 1). */
function slowness(code: MemberWriter, ratio: string): string {
  const [gap, joint] = [code.sub(ratio, 1), code.add(ratio, 1)].map(code.real);
  const square = code.real(code.div(code.mul(gap, gap), code.mul(joint, joint)));
  const terms = range(10).map((power) => 2 / (2 * power + 1));
  const result = code.real(code.div(polynomial(code, square, terms), joint));
  code.when(code.isPositive(code.sub(code.abs(gap), SMALL), 0), () =>
    code.setReal(result, code.div(code.log(ratio), gap)),
  );
  return result;
}

/**
 * Follows a point through a wind that is linear within each cell. The sources are the point's share of the way across its
 * cell, and the flux. The result is the volume between that cell's near face and where the point ends.
 */
function edgeTracer(sweep: Sweep): Primitive {
  const { grid, along, reach, volumes } = sweep;
  const { size, periodic } = grid[along];
  // The last face of a closed axis has no flux, and so can stand for the first.
  const wraps = periodic || volumes !== undefined;
  return {
    name: "slab edges",
    variant: [along, reach, wraps],
    tables: volumes && { volumes: Float64Array.from(volumes) },
    ...NO_DERIVATIVES,
    spaces: () => ({ sources: [grid, grid], result: grid }),
    kernel: () => ({
      items: nodeCount(grid),
      operations: 60 * (1 + Math.min(reach, 4)),
      steering: [0, 1],
      write(code, node) {
        const { add, sub, mul, div, real, setReal } = code;
        const [position, rowAt] = lineOf(code, sweep, node);
        const [cell, crossed] = [position, 0].map(code.index);
        const [share, time, passed] = [code.source(0, node), 1, 0].map(real);
        const volume = (): string | number => (volumes ? code.shared("volumes", cell) : 1);
        const before = (): string =>
          wraps ? remainder(code, code.plus(cell, size - 1), size) : code.minus(cell, code.least(cell, 1));
        code.whilst(code.both(code.isPositive(time, 0), code.isBelow(crossed, reach + 1)), () => {
          const [near, far] = [before(), wraps ? cell : code.least(cell, size - 2)].map((face) =>
            real(div(code.source(1, rowAt(face)), volume())),
          );
          const speed = real(add(near, mul(sub(far, near), share)));
          const end = real(add(share, mul(mul(speed, time), growth(code, real(mul(sub(far, near), time))))));
          const [forward, backward] = [code.min(sub(end, 1), far), code.min(sub(0, end), sub(0, near))].map(
            real,
          );
          const leaves = real(code.max(forward, backward));
          code.when(code.isPositive(leaves, 0), () => {
            const distance = sub(code.ifPositive(forward, 1, 0), share);
            const ratio = real(div(code.ifPositive(forward, far, near), speed));
            setReal(time, sub(time, mul(div(distance, speed), slowness(code, ratio))));
          });
          setReal(time, code.ifPositive(leaves, time, 0));
          setReal(
            share,
            code.ifPositive(forward, 0, code.ifPositive(backward, 1, code.min(code.max(end, 0), 1))),
          );
          code.when(code.isPositive(forward, 0), () => {
            setReal(passed, add(passed, volume()));
            code.setIndex(
              cell,
              wraps ? remainder(code, code.plus(cell, 1), size) : code.least(code.plus(cell, 1), size - 1),
            );
          });
          code.when(code.isPositive(backward, 0), () => {
            code.setIndex(cell, before());
            setReal(passed, sub(passed, volume()));
          });
          code.setIndex(crossed, code.plus(crossed, 1));
        });
        code.store(0, node, add(passed, mul(share, volume())));
      },
    }),
  };
}

/** Rounding can put two edges out of order by far less than this, and a slab that only comes this near adds exactly 0. */
const MARGIN = 1e-3;

/**
 * Gives each cell its share of every slab's amount or, with `isMoment`, that share's moment about the cell's middle. The
 * sources are the amount and the two moved edges. Those stay in order, so a bisection finds the first slab that counts.
 */
function collector(sweep: Sweep, isMoment: boolean): Primitive {
  const { grid, along, reach, volumes } = sweep;
  const { size, periodic } = grid[along];
  const nearFace = (cell: number): number => (volumes ? sum(volumes.slice(0, Math.max(cell, 0))) : cell);
  const tables = {
    // The slabs are numbered from `reach` before the first cell, and round a ring they repeat.
    origins: Float64Array.from(range(size + 2 * reach), (slab) => nearFace(slab - reach)),
    // Rounding must not push any mass through a closed end.
    faces: Float64Array.from(
      range(size + 1),
      (face) => nearFace(face) + (volumes ? Number(face === size) - Number(face === 0) : 0),
    ),
  };
  return {
    name: "slab shares",
    variant: [along, reach, isMoment, Boolean(volumes)],
    tables: { ...tables, ...(volumes && isMoment && { volumes: Float64Array.from(volumes) }) },
    ...NO_DERIVATIVES,
    spaces: () => ({ sources: [grid, grid, grid], result: grid }),
    kernel: () => ({
      items: nodeCount(grid),
      operations: 100 + 15 * Math.ceil(Math.log2(2 * reach + 1)),
      steering: [1, 2],
      write(code, node) {
        const { add, sub, mul, div, real, min, max, index } = code;
        const [position, rowAt] = lineOf(code, sweep, node);
        const rowOf = (slab: Index): string =>
          index(
            rowAt(
              periodic
                ? remainder(code, code.plus(slab, size * Math.ceil(reach / size) - reach), size)
                : code.minus(slab, reach),
            ),
          );
        const faceFrom = (slab: Index, side: number): string =>
          real(sub(code.shared("faces", position, side), code.shared("origins", slab)));
        const first = index(
          periodic ? position : code.minus(code.plus(position, reach), code.least(position, reach)),
        );
        const last = code.plus(position, 2 * reach + 1);
        const end = index(periodic ? last : code.least(last, size + reach));
        const bound = index(end);
        code.whilst(code.isBelow(first, bound), () => {
          const middle = index(code.quotient(code.plus(first, bound), 2));
          const overlap = real(add(sub(code.source(2, rowOf(middle)), faceFrom(middle, 0)), MARGIN));
          code.when(code.isPositive(overlap, 0), () => code.setIndex(bound, middle));
          code.when(code.not(code.isPositive(overlap, 0)), () => code.setIndex(first, code.plus(middle, 1)));
        });
        const [total, room] = [0, 1].map(real);
        code.whilst(code.both(code.isBelow(first, end), code.isPositive(room, 0)), () => {
          const [row, near, far] = [rowOf(first), faceFrom(first, 0), faceFrom(first, 1)];
          const [left, right] = [1, 2].map((edge) => real(code.source(edge, row)));
          const width = real(max(sub(right, left), 1e-20));
          // Two neighbours evaluate this very formula on the face between them, so a slab's shares add up to 1.
          const before = (face: string): string => min(max(div(sub(face, left), width), 0), 1);
          const part = mul(code.source(0, row), sub(before(far), before(near)));
          const origin = sub(
            code.shared("origins", code.plus(position, reach)),
            code.shared("origins", first),
          );
          const middle = sub(mul(add(max(left, near), min(right, far)), 0.5), origin);
          const arm = sub(volumes && isMoment ? div(middle, code.shared("volumes", position)) : middle, 0.5);
          code.setReal(total, add(total, isMoment ? mul(part, arm) : part));
          code.setReal(room, add(sub(far, right), MARGIN));
          code.setIndex(first, code.plus(first, 1));
        });
        code.store(0, node, total);
      },
    }),
  };
}

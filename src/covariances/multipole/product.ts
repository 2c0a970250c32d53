/**
 * The product of a kernel matrix with any number of columns, by a black-box fast multipole method. Its time and
 * its memory grow in proportion to the number of points, and the matrix is never stored.
 */
import { TILE } from "../../batched/routine.ts";
import type { LinearMap } from "../../dynamics/norm.ts";
import { SparseOperator } from "../../linalg/sparse.ts";
import type { Scheduler } from "../../scheduler/scheduler.ts";
import { sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { boundsOf, type Points } from "../../support/points.ts";
import { couplingsOf } from "./couplings.ts";
import { addFarField } from "./far-field.ts";
import { addNearField } from "./near-field.ts";
import { probeAt, type Radial, type Survey, survey } from "./survey.ts";
import { indexTable } from "./tables.ts";
import { buildTree, latticeOf } from "./tree.ts";

export interface MultipoleProduct {
  /** The point that each row of a source or a target belongs to. */
  readonly order: Uint32Array;
  /** Its target must not be its source. */
  readonly apply: LinearMap;
}

/** The relative error above which a product is refused. */
const TOLERANCE = 1e-4;

/** The number of points in a typical leaf, at which the near and the far field cost about the same. */
const LEAF_POINTS = { 2: 32, 3: 80 } as const;

/** The area of a disc and the volume of a ball whose radius is 1. */
const UNIT_BALL = { 2: Math.PI, 3: (4 * Math.PI) / 3 } as const;

/**
 * Prepares the product with the matrix of `kernel` between points that do not coincide. Before its first use it
 * is checked against exact rows. `subject` names the kernel in the message if that fails.
 */
export function multipoleProduct(
  scheduler: Scheduler,
  points: Points,
  kernel: Radial,
  subject: string,
): MultipoleProduct {
  const { count, dimensions } = points;
  const leaf = LEAF_POINTS[dimensions];
  // A ball with this many points has a leaf's side for its radius.
  const rows = survey(points, kernel, Math.round(leaf * UNIT_BALL[dimensions]));
  const lattice = latticeOf(points, rows.radius);
  const onLattice: Radial = (steps) => kernel(steps * lattice.unit);
  const couplings = couplingsOf(onLattice, dimensions, count, rows);
  // The bound lies midway, by ratio, between the pairs of two typical leaves and those of their parents.
  const levels = buildTree(lattice, { mostPairs: leaf ** 2 * 2 ** dimensions, costsAt: couplings.costsAt });

  const shape = { dimensions, stride: count + 2 * TILE };
  const coordinates = new Uint32Array(dimensions * shape.stride);
  for (const [axis, list] of lattice.axes.entries()) coordinates.set(list, axis * shape.stride);
  const table = indexTable(scheduler, coordinates);
  const addNear = addNearField(scheduler, levels[0][0], onLattice, shape, table);
  const addFar = addFarField(scheduler, levels, couplings, shape, table);
  const product: MultipoleProduct = {
    order: lattice.order,
    apply(pass, target, source) {
      pass.clear(target);
      addNear(pass, target, source);
      addFar?.(pass, target, source);
    },
  };
  const measure = errorMeasure(scheduler, product, rows);
  const { extent } = boundsOf(points);
  const isResolved = Math.abs(onLattice(1) - kernel(0)) < TOLERANCE;
  scheduler.tryFirst(async () => {
    const error = await measure();
    if (error <= TOLERANCE) return;
    const orShort = isResolved
      ? ""
      : ` Its length may also be too short for points that span ${extent.toPrecision(3)}, whose positions are kept to a billionth of that. If so, look for a stray point.`;
    throw new InputError(
      `${subject} is too rough for the fast product on scattered points: on a sample of exact rows it errs by ${error.toPrecision(2)}, and the limit is ${TOLERANCE}. ` +
        `Choose a correlation with no jump, kink or fast wave away from a distance of 0, such as a Matérn one.${orShort}`,
    );
  });
  return product;
}

/** Returns a function that finds the product's error on the surveyed rows, relative to their expected size. */
function errorMeasure(
  scheduler: Scheduler,
  { order, apply }: MultipoleProduct,
  { rows, products, squares }: Survey,
): () => Promise<number> {
  const probe = scheduler.matrix("multipole tables", order.length, 1, () => Int8Array.from(order, probeAt));
  const found = scheduler.matrix("small matrices", rows.length, 1);
  const pick = new SparseOperator(scheduler, {
    rows: rows.length,
    columns: order.length,
    entries: rows.length,
    longestRow: 1,
  });
  const multiply = scheduler.record("kernel", (pass) =>
    pass.withScratch(order.length, 1, (image) => {
      apply(pass, image, probe);
      pick.recordApply(pass, found, image);
    }),
  );
  return async () => {
    await pick.set(rows.map((point) => [[order.indexOf(point), 1]]));
    await multiply.run();
    const values = await scheduler.read(found);
    return Math.sqrt(sum(products.map((exact, row) => (values[row] - exact) ** 2)) / (rows.length * squares));
  };
}

/** The tracer's winds, as the area that crosses each cell's eastern and northern face in a unit of time. */
import type { Clock } from "../../dynamics/model-definition.ts";
import { coefficient, total, type Value } from "../../stencil/expression.ts";
import { nodeCount } from "../../stencil/grid.ts";
import { range } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import type { Cells } from "./cells.ts";
import type { TracerSettings } from "./settings.ts";

export interface Flow {
  /** The flux along each axis of the grid, in cells of `unitArea`. */
  at(clock: Clock): Value[];
  /** Gives those fluxes at enough times to find their extremes. */
  samples(): Iterable<readonly Float64Array[]>;
}

/** A streamfunction on the unit square, and perhaps its factor in time. */
type Pattern = readonly [stream: (x: number, y: number) => number, factor?: (time: number) => number];

type Flows = Partial<Record<NonNullable<TracerSettings["flow"]>, readonly Pattern[]>>;

const { PI, sin, cos } = Math;

const ON_PLANE: Flows = {
  uniform: [[(_, y) => -y]],
  rotating: [[(x, y) => PI * ((x - 0.5) ** 2 + (y - 0.5) ** 2)]],
  deforming: [[(x, y) => (1.5 / PI) * (sin(PI * x) * sin(PI * y)) ** 2, (time) => cos(PI * time)]],
  veering: [
    [(_, y) => -2 * y, (time) => cos(2 * PI * time)],
    [(x) => 2 * x, (time) => sin(2 * PI * time)],
  ],
};

/** The longitude is 2 pi x and the colatitude from the south pole is pi y, so the square has the area 2 pi². */
const round = (_: number, y: number): number => cos(PI * y) / PI;
const swirl = (y: number): number => (2.5 * sin(PI * y) ** 2) / PI ** 2;

const ON_SPHERE: Flows = {
  uniform: [[round]],
  rotating: [[(x, y) => (cos(2 * PI * x) * sin(PI * y)) / PI]],
  // This is the flow of Sofiev et al. (2015, equation 19), with the sign of its last term corrected.
  deforming: [
    [round],
    [(_, y) => swirl(y), (time) => cos(PI * time)],
    [(x, y) => -cos(4 * PI * x) * swirl(y), (time) => cos(4 * PI * time) * cos(PI * time)],
    [(x, y) => -sin(4 * PI * x) * swirl(y), (time) => sin(4 * PI * time) * cos(PI * time)],
  ],
};

const SAMPLES = 48;

/** The fluxes are differences of the streamfunction at the corners, so that no cell gains or loses air. */
export function builtInFlow({ grid, sphere }: Cells, name: TracerSettings["flow"] = "uniform"): Flow {
  const [nx, ny] = [grid.x.size, grid.y.size];
  const patterns = (sphere ? ON_SPHERE : ON_PLANE)[name];
  if (!patterns || (ny === 1 && name !== "uniform"))
    throw new InputError(
      `model.flow is ${name}, which needs ${patterns ? "two dimensions. Raise model.ny" : "a plane. Leave out model.geometry"}, or choose uniform.`,
      "model.flow",
    );
  const fluxes = patterns.map(([stream]) => {
    const corner = (i: number, j: number): number => nx * ny * stream((i + 1) / nx, (j + 1) / ny);
    const along = [
      (i: number, j: number): number => corner(i, j - 1) - corner(i, j),
      (i: number, j: number): number => (sphere && j === ny - 1 ? 0 : corner(i, j) - corner(i - 1, j)),
    ];
    return along
      .slice(0, grid.dimensions)
      .map((flux) =>
        new Float64Array(nodeCount(grid)).map((_, node) => flux(node % nx, Math.floor(node / nx))),
      );
  });
  const fields = fluxes.map((own) =>
    own.map((values) => values.some(Boolean) && coefficient((i, j) => values[j * nx + i], grid)),
  );
  return {
    at(clock) {
      const factors = patterns.map(([, factor]) => (factor ? clock(factor) : 1));
      return fluxes[0].map((_, axis) =>
        total(fields.map(({ [axis]: own }, index) => (own ? own().mul(factors[index]) : 0))),
      );
    },
    *samples() {
      for (const sample of range(patterns.some(([, factor]) => factor) ? SAMPLES : 1)) {
        const factors = patterns.map(([, factor]) => factor?.((2 * sample) / SAMPLES) ?? 1);
        yield fluxes[0].map((first, axis) =>
          first.map((_, node) =>
            fluxes.reduce((all, own, index) => all + factors[index] * own[axis][node], 0),
          ),
        );
      }
    },
  };
}

/** The flow's extremes, for a step of 1. */
export interface Speeds {
  /** The most cells that the wind crosses, along all axes together. */
  readonly courant: number;
  /** The most by which that changes from one cell to the next, along one axis. */
  readonly shear: number;
}

export function speedsOf({ grid, isOpen, areas }: Cells, flow: Flow): Speeds {
  const [nx, ny] = [grid.x.size, grid.y.size];
  const [left, low] = [Number(isOpen), Number(isOpen && ny > 1)];
  let [courant, shear] = [0, 0];
  for (const [east, north] of flow.samples()) {
    const centred = [0, 1].map(() => new Float64Array(nx * ny));
    for (let j = low; j < ny - low; j++) {
      for (let i = left; i < nx - left; i++) {
        const node = j * nx + i;
        const [west, south] = [j * nx + ((i + nx - 1) % nx), ((j + ny - 1) % ny) * nx + i];
        const across = Math.max(Math.abs(east[node]), Math.abs(east[west]));
        const up = north ? Math.max(Math.abs(north[node]), Math.abs(north[south])) : 0;
        courant = Math.max(courant, (across + up) / areas[j]);
        centred[0][node] = (east[node] + east[west]) / 2 / areas[j];
        centred[1][node] = north ? (north[node] + north[south]) / 2 / areas[j] : 0;
        for (const own of centred) {
          if (i > left) shear = Math.max(shear, Math.abs(own[node] - own[west]));
          if (j > low) shear = Math.max(shear, Math.abs(own[node] - own[south]));
        }
      }
    }
  }
  return { courant, shear };
}

/**
 * Models of one field whose nodes do not interact. The random walk and the decay are driven by the
 * experiment's model error, and the plume is prescribed.
 */
import { z } from "zod";
import { defineModel } from "../dynamics/define-model.ts";
import type { Model } from "../dynamics/model.ts";
import { coefficient, total } from "../stencil/expression.ts";
import { type Grid, walled } from "../stencil/grid.ts";
import { positiveNumber, wholeNumber } from "../support/settings.ts";
import { timeSettings, timeStepping } from "./settings.ts";

type GridSchemas = {
  /** The number of cells along x. */
  nx: z.ZodDefault<z.ZodNumber>;
  /** The number of cells along y. With 1 the grid is a line. */
  ny: z.ZodDefault<z.ZodNumber>;
  /** The width of the whole grid along x, in the model's units of length. The cells are square. */
  width: z.ZodDefault<z.ZodNumber>;
};

const gridSettings = (nx: number, ny: number, width: number): GridSchemas => ({
  nx: wholeNumber(2, 2 ** 20).default(nx),
  ny: wholeNumber(1, 2 ** 20).default(ny),
  width: positiveNumber().default(width),
});

export const WALK_SETTINGS = z.strictObject(gridSettings(59, 55, 30));

export const DECAY_SETTINGS = z.strictObject({
  ...gridSettings(21, 21, 2.1),
  /** The time in which the field decays by a factor of e, in the model's units. */
  timescale: positiveNumber().default(1),
  ...timeSettings({ stepper: "rk4", dt: 0.1, stepsPerCycle: 1 }),
});

export const SCATTERED_WALK_SETTINGS = z.strictObject({
  /**
   * The position of each node, as [x, y] or [x, y, z]. A config may give the path of a file instead: a table
   * with the columns x, y and perhaps z, or a .npy array with a row for each node.
   */
  positions: z
    .custom<readonly ArrayLike<number>[]>(
      (value) => Array.isArray(value) && value.length > 1,
      "a list of two or more positions, each [x, y] or [x, y, z], or in a config file the path of a table of them",
    )
    .meta({
      anyOf: [{ type: "array", items: { type: "array", items: { type: "number" } } }, { type: "string" }],
    }),
});

type Sizes = z.output<typeof WALK_SETTINGS>;

function common({ nx, ny, width }: Sizes): {
  grid: Grid;
  spacing: number;
  state: ["s"];
  initial: { s: () => number };
} {
  return {
    grid: walled(nx, ny > 1 ? ny : undefined),
    spacing: width / nx,
    state: ["s"],
    initial: { s: () => 0 },
  };
}

export function randomWalk(settings: Sizes): Model {
  return defineModel({ name: "random-walk", ...common(settings), map: (fields) => fields });
}

/** A random walk whose nodes lie anywhere in a plane or in space. */
export function scatteredWalk({ positions }: z.output<typeof SCATTERED_WALK_SETTINGS>): Model {
  return defineModel({
    name: "scattered-walk",
    grid: walled(positions.length),
    positions,
    state: ["s"],
    initial: { s: () => 0 },
    map: (fields) => fields,
  });
}

/**
 * A field that decays as ds/dt = -s / timescale. Under continuous model error it is a Matérn process of
 * smoothness 1/2 in time.
 */
export function decay({ nx, ny, width, timescale, ...time }: z.output<typeof DECAY_SETTINGS>): Model {
  return defineModel({
    name: "decay",
    ...common({ nx, ny, width }),
    tendency: ({ s }) => ({ s: s().div(-timescale) }),
    ...timeStepping(time),
  });
}

/**
 * The plume's two tongues of gas. `height`, at the left well, and `thickness` are shares of the grid's
 * height. `strength` is the peak change of slowness, and `crossing` the number of cycles that the tongue
 * takes to cross the grid.
 */
const TONGUES = [
  { height: 0.35, thickness: 0.09, strength: 0.1, crossing: 16 },
  { height: 0.15, thickness: 0.05, strength: 0.06, crossing: 45 },
] as const;

const DIP = Math.tan((18 * Math.PI) / 180);

/**
 * A made-up change of seismic slowness, to serve as the truth for a random walk: two tongues of gas leave the
 * left well along dipping layers. The first reaches the other well after two days of surveys, as the plume of
 * Li et al. (2014) does.
 */
export function plume(settings: Sizes): Model {
  const { nx, ny } = settings;
  const along = coefficient((i) => (i + 0.5) / nx);
  const layers = TONGUES.map(({ height, thickness, strength }) =>
    coefficient(
      (i, j) =>
        strength * Math.exp(-((((j + 0.5) / ny - height - (DIP * (i + 0.5)) / nx) / thickness) ** 2) / 2),
    ),
  );
  return defineModel({
    name: "plume",
    ...common(settings),
    map: (_, clock) => ({
      s: total(
        TONGUES.map(({ crossing }, index) => {
          const [front, filled] = [
            clock((time) => (time + 1) / crossing),
            clock((time) => 1 - Math.exp(-(time + 1) / 4)),
          ];
          return front.sub(along).mul(6).tanh().add(1).mul(filled).mul(layers[index]).div(2);
        }),
      ),
    }),
  });
}

/** The problems on which `gyre schemes` compares the schemes. Each has a known answer. */
import { middleState } from "../models/conservation-laws/hydraulics.ts";
import { LAWS } from "../models/conservation-laws/laws.ts";
import { range, sum } from "../support/arrays.ts";
import type { Mapping } from "../support/settings.ts";
import { movingElements } from "../transport/moving-elements.ts";

export interface Trial {
  readonly scheme: string;
  /** What differs between the trials of one scheme. */
  readonly resolution: string;
  /** The model's settings. Its step is shortened a little if need be, so that the run ends on time. */
  readonly model: Mapping;
}

export interface SchemeProblem {
  readonly title: string;
  /** What the error is measured against, and its unit. */
  readonly measure: string;
  readonly duration: number;
  readonly trials: readonly Trial[];
  /** The first field at the end, from its values at the start, or the model whose forecast gives it. */
  readonly answer: ((start: Float64Array) => ArrayLike<number>) | Mapping;
}

function bySize(
  schemes: readonly string[],
  sizes: readonly number[],
  model: (scheme: string, size: number) => Mapping,
): Trial[] {
  return schemes.flatMap((scheme) =>
    sizes.map((size) => ({ scheme, resolution: `${size} cells`, model: { ...model(scheme, size), scheme } })),
  );
}

const JET = { name: "spectral-shallow-water" };

const JET_STEPS = {
  rk4: [864, 432],
  etd2rk: [900, 450],
  "sl-si-settls": [3600, 1800, 900],
  "sl-exp-settls": [900, 450],
  "sl-etd2rk": [3600, 1800, 900],
  "sl-etd2rk-centred": [3600, 1800, 900],
  "lagrange-laplace": [1800, 900, 450],
};

/** Stoker's solution for the default dam, after five seconds. */
function depthsAfterBreak({ length }: Float64Array): number[] {
  const [gravity, { depth, speed }] = [9.81, middleState(5, 1, 9.81)];
  return range(length).map((node) => {
    const ray = ((100 * node) / (length - 1) - 50) / 5;
    if (ray > speed - Math.sqrt(gravity * depth)) return ray > (depth * speed) / (depth - 1) ? 1 : depth;
    return Math.min(5, (2 * Math.sqrt(5 * gravity) - ray) ** 2 / (9 * gravity));
  });
}

/** The cells' means at the time 2, from moving elements, which are exact for this flux. */
function burgersMeans({ length }: Float64Array): number[] {
  const hump = range(401).map((node) => 1 + node / 200);
  const { positions, values } = movingElements({
    positions: [0, ...hump, 5, 6, 6, 7, 8],
    values: [0, ...hump.map(LAWS.burgers.start), 0, -0.5, 0.5, 0, 0],
    speed: (value) => value,
    time: 2,
  });
  const at = (x: number): number => {
    const node = positions.findLastIndex((own) => own <= x);
    return (
      values[node] +
      ((values[node + 1] - values[node]) * (x - positions[node])) / (positions[node + 1] - positions[node])
    );
  };
  return range(length).map(
    (cell) => sum(range(32).map((part) => at((8 * (cell + (part + 0.5) / 32)) / length))) / 32,
  );
}

export const SCHEME_PROBLEMS: Readonly<Record<string, SchemeProblem>> = {
  tracer: {
    title: "A hill of tracer in a swirl",
    measure: "The flow stretches a hill of height 1 and brings it back. The error is that from the start.",
    duration: 1,
    trials: bySize(
      ["upwind", "minmod", "koren", "superbee", "linear", "semi-lagrangian", "galperin"],
      [32, 64, 128],
      (scheme, size) => ({
        name: "tracer",
        nx: size,
        ny: size,
        flow: "deforming",
        courant: scheme === "galperin" || scheme === "semi-lagrangian" ? 4 : 1,
      }),
    ),
    answer: (start) => start,
  },
  jet: {
    title: "One day of the unstable jet",
    measure:
      "The error is that of the height in metres, from RK4 with steps of 240 s on the same 128 x 128 nodes.",
    duration: 86_400,
    trials: Object.entries(JET_STEPS).flatMap(([scheme, steps]) =>
      steps.map((dt) => ({ scheme, resolution: `steps of ${dt} s`, model: { ...JET, scheme, dt } })),
    ),
    answer: { ...JET, scheme: "rk4", dt: 240 },
  },
  "dam-break": {
    title: "A dam break from 5 m to 1 m",
    measure:
      "The error is that of the depth in metres after 5 s, from the exact solution. The Courant number is 1.75.",
    duration: 5,
    trials: bySize(["monotone", "roe", "conservative", "in-phase"], [100, 200, 400], (_, size) => ({
      name: "dam-break",
      size: size + 1,
      courant: 1.75,
    })),
    answer: depthsAfterBreak,
  },
  burgers: {
    title: "A shock and a fan of Burgers' equation",
    measure: "The error is that at the time 2, from the solution by moving elements.",
    duration: 2,
    trials: bySize(
      ["engquist-osher", "shock-recovery", "linear-elements", "linear-shock-recovery"],
      [80, 320, 1280],
      (_, size) => ({
        name: "conservation-law",
        size,
      }),
    ),
    answer: burgersMeans,
  },
};

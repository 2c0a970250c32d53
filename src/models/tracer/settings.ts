import { z } from "zod";
import { MOST_STEPS_PER_CYCLE } from "../../dynamics/check-definition.ts";
import { isList } from "../../stencil/calls.ts";
import {
  flag,
  names,
  nonNegativeNumber,
  positiveNumber,
  realNumber,
  wholeNumber,
} from "../../support/settings.ts";
import { CEILING, KAPPA } from "../../transport/advection.ts";
import { FLUX_SCHEMES } from "../../transport/limiters.ts";

const NUMBERS = z
  .custom<ArrayLike<number>>(
    (own) => isList(own) && own.length > 0 && Array.prototype.every.call(own, Number.isFinite),
    "a flat list of finite numbers",
  )
  .meta({ type: "array", items: { type: "number" } });

const GIVEN_WINDS = z.strictObject(
  {
    /** The wind along x at every node, for one time after another. */
    u: NUMBERS,
    /** The same along y. A line has none. */
    v: NUMBERS.optional(),
    /** The model's time of each record. Leave it out for steady winds. */
    times: NUMBERS.optional(),
    /** On the sphere: the rows' latitudes and the columns' longitudes, if the winds lie on a grid of their own. */
    latitudes: NUMBERS.optional(),
    /** The longitudes that go with those latitudes. Both must rise. */
    longitudes: NUMBERS.optional(),
  },
  { error: "the path of a NetCDF file, or in a program { u, v, times }" },
);

export type GivenWinds = z.output<typeof GIVEN_WINDS>;

const SOURCE = z.strictObject({
  /** Its place, in the unit of `spacing` from node 0. On the sphere it is the longitude. */
  x: realNumber(),
  /** Its place along y, or on the sphere its latitude. */
  y: realNumber().default(0),
  /** The amount that it gives in a unit of time. An amount is a concentration times an area. */
  strength: realNumber(),
  /** The time at which it starts. By default it has always been on. */
  start: realNumber().optional(),
  /** The time at which it stops. By default it never does. */
  end: realNumber().optional(),
});

export type Source = z.output<typeof SOURCE>;

/** Each built-in flow repeats, or is back where it began, after one unit of time. */
export const TRACER_SETTINGS = z.strictObject({
  /** The number of cells along x. */
  nx: wholeNumber(4, 2 ** 20).default(64),
  /** The number of cells along y, which is 1 for a line. */
  ny: wholeNumber(1, 2 ** 14).default(64),
  /** Whether the cells cover a plane, or the globe by longitude and latitude. */
  geometry: z.enum(["plane", "sphere"]).default("plane"),
  /** On a plane: the side of a cell. The default is that of a file of winds, or else 1. */
  spacing: positiveNumber().optional(),
  /** The built-in flow. The default is "uniform", unless `winds` is given. */
  flow: z.enum(["uniform", "rotating", "deforming", "veering"]).optional(),
  /** Winds of your own, in place of a flow. In a config it is the path of a NetCDF file. */
  winds: GIVEN_WINDS.optional(),
  /** The two variables of that file, if their names do not tell. */
  windVariables: names().optional(),
  /** Makes the records of the winds repeat after this time. */
  windPeriod: positiveNumber().optional(),
  /** On a plane: whether the tracer leaves at the edges, or wraps round. Only uniform and deforming wrap by default. */
  edges: z.enum(["open", "periodic"]).optional(),
  /** With open edges: the concentration of the air that flows in. */
  inflow: realNumber().default(0),
  /** The scheme of advection. */
  scheme: z.enum([...FLUX_SCHEMES, "semi-lagrangian", "galperin"]).default("koren"),
  /** For linear, limited-kappa and r-kappa: van Leer's kappa. */
  kappa: KAPPA.optional(),
  /** For limited-kappa: the largest share of the upwind slope. */
  ceiling: CEILING.optional(),
  /** For galperin: the largest share of a cell's mass that its filter gives to each neighbour. The default is 0. */
  smoothing: z.number({ error: "a number from 0 to 0.1" }).min(0).max(0.1).optional(),
  /** For galperin: whether the state holds each cell's centroid. Otherwise every cycle starts with them in the middle. */
  keepCentroids: flag().optional(),
  /** Sets the time step, as the most cells that the wind crosses along both axes together. The default is 0.4. */
  courant: positiveNumber().optional(),
  /** The time step itself, in place of `courant`. */
  dt: positiveNumber().optional(),
  /** The number of time steps from one analysis to the next. */
  stepsPerCycle: wholeNumber(1, MOST_STEPS_PER_CYCLE).default(10),
  /** The tracer at the start. */
  shape: z.enum(["hill", "top-hat", "none"]).default("hill"),
  /** On a plane: the coefficient of horizontal diffusion. */
  diffusivity: nonNegativeNumber().default(0),
  /** The rate at which the tracer decays. */
  decay: nonNegativeNumber().default(0),
  /** Point sources. */
  sources: z
    .array(SOURCE, { error: "a list, as in [{x: 10, y: 20, strength: 1}]" })
    .max(10_000)
    .readonly()
    .default([]),
  /** The strength of one more source, the release, whose strength and place can be estimated. */
  releaseStrength: realNumber().default(0),
  /** The place of the release along x, as for a source. */
  releaseX: realNumber().default(0),
  /** The place of the release along y. */
  releaseY: realNumber().default(0),
  /** The standard deviation of the release's Gaussian shape, in cells. */
  releaseWidth: z.number({ error: "a number of cells, at least 0.7" }).min(0.7).default(1.5),
});

export type TracerSettings = z.output<typeof TRACER_SETTINGS>;

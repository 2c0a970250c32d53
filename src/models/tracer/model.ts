import { defineModel } from "../../dynamics/define-model.ts";
import { type Model, withParts } from "../../dynamics/model.ts";
import type { Fields, Formulas } from "../../dynamics/model-definition.ts";
import { laplacian } from "../../stencil/differences.ts";
import { expression, field, type NodeFunction, total, type Value, where } from "../../stencil/expression.ts";
import { interior } from "../../stencil/region.ts";
import { range, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { formatNumber } from "../../support/words.ts";
import { EARTH_RADIUS_IN_METRES, hill } from "../atmosphere.ts";
import type { Freed } from "../settings.ts";
import { type Cells, cellsOf } from "./cells.ts";
import { builtInFlow, speedsOf } from "./flows.ts";
import { givenFlow } from "./given-winds.ts";
import { schemeOf } from "./schemes.ts";
import type { TracerSettings } from "./settings.ts";
import { pointEmission, releaseRate } from "./sources.ts";

export const TRACER_ESTIMABLE = ["releaseStrength", "releaseX", "releaseY", "decay", "inflow"] as const;

/** A concentration q that a given wind carries:  q_t = -div(wind q) + diffusivity lap q - decay q + sources. */
export function tracer(
  settings: TracerSettings,
  freed: Freed<(typeof TRACER_ESTIMABLE)[number]> = {},
): Model {
  const { scheme: name, winds, diffusivity, stepsPerCycle, keepCentroids } = settings;
  checkSettings(settings);
  const cells = cellsOf(settings);
  const { grid, sphere, spacing, isOpen } = cells;
  const flow = winds ? givenFlow(cells, winds, settings.windPeriod) : builtInFlow(cells, settings.flow);
  const speeds = speedsOf(cells, flow);
  const dt = settings.dt ?? (settings.courant ?? 0.4) / speeds.courant;
  const isGalperin = name === "galperin";
  checkStep(settings, cells, dt);
  const emission = pointEmission(cells, settings.sources, dt, isGalperin);
  const values = { ...settings, ...freed };
  const { inflow } = values;
  if (inflow !== 0 && !isOpen)
    throw new InputError(
      "model.inflow needs a plane with open edges. Set model.edges to open, or leave it out.",
      "model.inflow",
    );
  const scheme = schemeOf({ settings, cells, flow, speeds, dt, emission, inflow });

  const centroids = isGalperin ? ["sx", "sy"].slice(0, grid.dimensions) : [];
  const state = ["q", ...(keepCentroids ? centroids : [])];
  // The release's bell takes an exponential at every node, so it is found once in a cycle.
  const fields = ["q", ...centroids, ...(values.releaseStrength === 0 ? [] : ["release"])];
  const named = (names: readonly string[], value: (name: string) => Value): Formulas<string> =>
    Object.fromEntries(names.map((own) => [own, value(own)]));
  const isStepped = fields.length > 1 || name === "semi-lagrangian";
  const atRest = Object.fromEntries(state.map((own) => [own, () => 0]));
  const model = defineModel<string, string>({
    name: "tracer",
    grid,
    ...(sphere ? { sphere } : { spacing }),
    state,
    region: isOpen ? interior : undefined,
    bounds: isGalperin
      ? Object.fromEntries(state.map((own) => [own, own === "q" ? [0, Infinity] : [-0.5, 0.5]]))
      : undefined,
    stepped: isStepped
      ? {
          fields,
          fromState: (given) =>
            named(fields, (own) => (own === "release" ? releaseRate(cells, values) : (given[own] ?? 0))),
          toState: (stepped) => named(state, (own) => stepped[own]),
        }
      : undefined,
    tendency({ q, release = 0 }: Fields<string> & { release?: Value }, clock, dissipation) {
      const edged = inflow === 0 ? q : field(where(interior, q, inflow));
      const loss = expression(diffusivity > 0 ? laplacian(edged, spacing).mul(diffusivity) : 0).sub(
        q().mul(values.decay),
      );
      const change = total([scheme.advection(edged, clock), loss.mul(dissipation), emission.rate, release]);
      return named(fields, (own) => (own === "q" ? change : 0));
    },
    stepper: scheme.stepper,
    stepsPerCycle,
    coefficients: freed,
    initial: { ...atRest, q: shapeOf(settings, cells) },
    randomState(uniform) {
      const hills = range(4).map(() => hillAt(cells, 0.2 + 0.6 * uniform(), 0.2 + 0.6 * uniform()));
      const heights = hills.map(() => uniform());
      return { ...atRest, q: (i, j) => sum(hills.map((own, index) => heights[index] * own(i, j, 0))) };
    },
    spinUp: 2 * dt * stepsPerCycle,
  });
  return withParts(model, {
    withoutAdjoint: isGalperin
      ? "The scheme galperin has neither, since it is singular in an empty cell. Set model.scheme to semi-lagrangian or linear, or use an ensemble method."
      : undefined,
  });
}

/** The hill of the rotation test, at a place on the unit square. On the sphere it is that of Lauritzen's tests. */
function hillAt({ grid, sphere }: Cells, x: number, y: number): NodeFunction {
  if (sphere)
    return (i, j) =>
      hill(
        [sphere.latitudes[j], sphere.longitudes[i]],
        [180 * y - 90, 360 * x],
        EARTH_RADIUS_IN_METRES / Math.sqrt(5),
      );
  return (i, j) =>
    0.01 **
    (16 *
      (((i + 0.5) / grid.x.size - x) ** 2 + (grid.dimensions > 1 ? ((j + 0.5) / grid.y.size - y) ** 2 : 0)));
}

function shapeOf({ shape, nx, ny }: TracerSettings, cells: Cells): NodeFunction {
  const isWall = (i: number, j: number): boolean =>
    cells.isOpen && (i % (nx - 1) === 0 || (ny > 1 && j % (ny - 1) === 0));
  const own: NodeFunction = {
    hill: hillAt(cells, 0.25, 0.5),
    "top-hat": (i: number, j: number) =>
      Number(4 * i >= nx && 2 * i < nx && Math.abs(j + 0.5 - ny / 2) <= ny / 8),
    none: () => 0,
  }[shape];
  return (i, j) => (isWall(i, j) ? 0 : own(i, j, 0));
}

function checkSettings(settings: TracerSettings): void {
  const { scheme, flow, winds, courant, dt } = settings;
  const conflict =
    flow && winds ? "flow and model.winds" : courant && dt ? "courant and model.dt" : undefined;
  if (conflict)
    throw new InputError(`model.${conflict} cannot both be given. Keep one; null removes a setting.`);
  const isSlab = scheme === "galperin";
  const isFlux = !isSlab && scheme !== "semi-lagrangian";
  if (isSlab && settings.inflow < 0)
    throw new InputError(
      "model.inflow is negative, and galperin needs a positive mass. Raise it, or choose another scheme.",
      "model.inflow",
    );
  const uses = {
    kappa: isFlux,
    ceiling: isFlux,
    smoothing: isSlab,
    keepCentroids: isSlab,
    windVariables: winds,
    windPeriod: winds,
  };
  for (const [key, isUsed] of Object.entries(uses))
    if (!isUsed && settings[key as keyof typeof uses] !== undefined)
      throw new InputError(
        `model.${key} does not apply ${key.startsWith("wind") ? "without model.winds" : `to the scheme ${scheme}`}. Leave it out.`,
        `model.${key}`,
      );
}

/** Diffusion and decay are explicit, and keep the tracer positive up to this rate times the step. */
function checkStep(
  { diffusivity, decay, scheme }: TracerSettings,
  { grid, spacing }: Cells,
  dt: number,
): void {
  if (!Number.isFinite(dt))
    throw new InputError("model.winds are 0 everywhere, so no Courant number sets the step. Give model.dt.");
  const rate = (2 * grid.dimensions * diffusivity) / spacing ** 2 + decay;
  const most = scheme === "galperin" || scheme === "semi-lagrangian" ? 1 : 0.5;
  if (rate * dt > most)
    throw new InputError(
      `The time step is ${formatNumber(dt)}, and model.diffusivity and model.decay allow at most ${formatNumber(most / rate)}. Lower those, or model.courant or model.dt.`,
    );
}

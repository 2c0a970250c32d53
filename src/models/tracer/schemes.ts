/** The tracer's three kinds of time step, and the Courant numbers that each can take. */
import { clockAt } from "../../dynamics/define-model.ts";
import type { Clock } from "../../dynamics/model-definition.ts";
import { rk4, type Stepper } from "../../dynamics/steppers.ts";
import {
  coefficient,
  type Expression,
  expression,
  type Field,
  field,
  type Value,
  where,
} from "../../stencil/expression.ts";
import { point } from "../../stencil/grid.ts";
import { box, interior } from "../../stencil/region.ts";
import { withAxisOf } from "../../stencil/spaces.ts";
import { sumOnto } from "../../stencil/sums.ts";
import { InputError } from "../../support/errors.ts";
import { formatNumber } from "../../support/words.ts";
import { limitedAdvection } from "../../transport/advection.ts";
import { departurePoints, interpolate } from "../../transport/interpolation.ts";
import type { FluxScheme } from "../../transport/limiters.ts";
import { centroidOf, type Slabs, slabMover } from "../../transport/slabs.ts";
import type { Cells } from "./cells.ts";
import type { Flow, Speeds } from "./flows.ts";
import type { TracerSettings } from "./settings.ts";
import type { Emission } from "./sources.ts";

export interface Transport {
  readonly settings: TracerSettings;
  readonly cells: Cells;
  readonly flow: Flow;
  readonly speeds: Speeds;
  readonly dt: number;
  readonly emission: Emission;
  /** The concentration beyond the open edges. */
  readonly inflow: Value;
}

/** The tracer is the first of the stepped fields, and any centroids follow it. The stepper leaves the rest as they are. */
export interface TracerScheme {
  readonly stepper: Stepper;
  /** The part of the tendency that the stepper does not take care of itself. The walls of `tracer` hold the inflow. */
  advection(tracer: Field, clock: Clock): Value;
}

export function schemeOf(transport: Transport): TracerScheme {
  const { scheme } = transport.settings;
  if (scheme === "galperin") return galperin(transport);
  return scheme === "semi-lagrangian" ? semiLagrangian(transport) : fluxForm(transport, scheme);
}

function areaOf({ grid, sphere, areas }: Cells): Value {
  return sphere ? coefficient((_, row) => areas[row], withAxisOf(point(), "y", grid)) : 1;
}

function refuseStep(
  { settings, speeds, dt }: Transport,
  longest: number,
  reason: string,
  others: string,
): never {
  throw new InputError(
    `The Courant number is ${formatNumber(speeds.courant * dt)}, and ${settings.scheme} can take at most ${formatNumber(speeds.courant * longest)}${reason}. ` +
      `Lower model.${settings.dt ? `dt to ${formatNumber(0.999 * longest)}` : "courant"}${others}.`,
    settings.dt ? "model.dt" : "model.courant",
  );
}

function fluxForm(transport: Transport, limiter: FluxScheme): TracerScheme {
  const { settings, cells, flow, speeds, dt } = transport;
  const { kappa, ceiling } = settings;
  // Beyond this Courant number a limiter that keeps so much of the slope makes new extrema.
  const most = Math.min(1, 2 / (limiter === "smart" ? 4 : limiter === "r-kappa" ? 2 : (ceiling ?? 2)));
  if (speeds.courant * dt > most * (1 + 1e-9))
    refuseStep(
      transport,
      most / speeds.courant,
      "",
      ", or set model.scheme to galperin or semi-lagrangian, which take long steps",
    );
  const [area, walls] = [areaOf(cells), cells.sphere ? ("closed" as const) : ("open" as const)];
  return {
    stepper: rk4(dt),
    advection: (tracer, clock) =>
      limitedAdvection(cells.grid, tracer, flow.at(clock), { limiter, kappa, ceiling, walls }).div(area),
  };
}

/** It carries the tracer as a mixing ratio, which a divergent wind does not thin out. */
function semiLagrangian(transport: Transport): TracerScheme {
  const { cells, flow, speeds, dt, inflow } = transport;
  if (speeds.shear * dt > 1)
    refuseStep(
      transport,
      1 / speeds.shear,
      " in this flow, beyond which its trajectories would cross",
      ", or set model.scheme to galperin, which has no such limit",
    );
  const { grid, sphere, isOpen } = cells;
  const area = areaOf(cells);
  const courantAt = (later: number, step: number): Expression[] =>
    flow.at(clockAt(later)).map((flux, axis) => {
      const own = field(flux);
      const shifted = typeof flux === "number" ? flux : own(axis === 0 ? -1 : 0, -axis);
      // The first wall of an open axis has no face before it.
      const before = isOpen ? where(box({ [axis === 0 ? "x" : "y"]: [0, 0] }), own, shifted) : shifted;
      return own()
        .add(before)
        .mul(step / 2)
        .div(area);
    });
  return {
    stepper: {
      dt,
      advance(state, slope, { direction }) {
        const step = direction * dt;
        const offsets = departurePoints(grid, courantAt(step, step), { earlier: courantAt(0, step) });
        const forced = ([tracer, ...rest]: readonly Field[]): Field[] => [
          field(
            slope([tracer, ...rest], dt / 2)[0]()
              .mul(dt / 2)
              .add(tracer),
          ),
          ...rest,
        ];
        const [leaving, ...rest] = forced(state);
        const excess = inflow === 0 ? leaving : where(interior, leaving().sub(inflow), 0);
        const arrived = interpolate(grid, excess, offsets, { outside: sphere ? "nearest" : "zero" });
        return forced([field(arrived().add(inflow)), ...rest]);
      },
    },
    advection: () => 0,
  };
}

/** The loops of one slab's edge must stay short. */
const MOST_CELLS = 1000;

/** The sweeps along x take half a step each, before and after that along y. */
function galperin(transport: Transport): TracerScheme {
  const { settings, cells, flow, speeds, dt, emission, inflow } = transport;
  if (speeds.courant * dt > MOST_CELLS) refuseStep(transport, MOST_CELLS / speeds.courant, "", "");
  const { grid, sphere, areas, isOpen } = cells;
  const { smoothing = 0 } = settings;
  const area = areaOf(cells);
  const reach = Math.ceil(1.1 * speeds.courant * dt) + 1;
  const movers = [
    slabMover({ grid, along: "x", reach, inflow }),
    slabMover({ grid, along: "y", reach, inflow, volumes: sphere && areas }),
  ];
  const sweeps =
    grid.dimensions > 1
      ? [
          [0, 0.5],
          [1, 1],
          [0, 0.5],
        ]
      : [[0, 1]];
  const filtered = (mass: Value, flux: Expression, axis: number): Value => {
    if (smoothing === 0) return mass;
    const [own, dx, dy] = [field(mass), 1 - axis, axis];
    const strength = flux.div(area).mul(Math.PI).sin().pow(2).mul(smoothing);
    const share = isOpen ? where(box({ [axis === 0 ? "x" : "y"]: [1, -3] }), strength, 0) : strength;
    const tracer = own().div(area);
    const passed = field(
      share.mul(tracer.sub(tracer.shift(dx, dy))).mul(expression(area).min(expression(area).shift(dx, dy))),
    );
    return own().sub(passed).add(passed(-dx, -dy));
  };
  return {
    stepper: {
      dt,
      advance(state, slope, { direction }) {
        const fluxes = flow.at(clockAt((direction * dt) / 2));
        const [tracer, ...others] = state;
        const forced = slope(state, dt / 2)[0]()
          .mul(dt)
          .add(tracer);
        const added = emission.rate.mul(dt);
        let slabs: Slabs = {
          mass: forced.mul(area),
          centroids: others
            .slice(0, grid.dimensions)
            .map((own, axis) =>
              settings.sources.length > 0
                ? centroidOf(own().mul(tracer).add(emission.moments[axis].mul(dt)), added.add(tracer))
                : own,
            ),
        };
        for (const [axis, share] of sweeps) {
          const flux = expression(fluxes[axis]).mul(direction * dt * share);
          const moved = movers[axis](slabs, axis === 0 ? flux.div(area) : flux);
          slabs = { ...moved, mass: filtered(moved.mass, flux, axis) };
        }
        const result = field(expression(slabs.mass).div(area));
        return [
          sphere ? withMixedCaps(cells, result) : result,
          ...slabs.centroids,
          ...others.slice(grid.dimensions),
        ];
      },
    },
    advection: () => 0,
  };
}

/** The row round each pole is one well-mixed reservoir, so that what flows in on one side can leave on the other. */
function withMixedCaps({ grid }: Cells, tracer: Field): Field {
  const means = sumOnto(withAxisOf(point(), "y", grid), grid, tracer)().div(grid.x.size);
  return field(where(box({ y: [1, -2] }), tracer, means));
}

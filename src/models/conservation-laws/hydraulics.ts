/** Two flows along a line: the water in a channel after its dam breaks, and the pressure waves in a pipe whose valve shuts. */
import { z } from "zod";
import { defineModel } from "../../dynamics/define-model.ts";
import { faultKeeper } from "../../dynamics/faults.ts";
import { type Model, withParts } from "../../dynamics/model.ts";
import type { Stepper } from "../../dynamics/steppers.ts";
import { expression, field, type NodeFunction } from "../../stencil/expression.ts";
import { walled } from "../../stencil/grid.ts";
import { box } from "../../stencil/region.ts";
import { InputError } from "../../support/errors.ts";
import { positiveNumber } from "../../support/settings.ts";
import { formatNumber } from "../../support/words.ts";
import {
  CHARACTERISTIC_SETTINGS,
  characteristicScheme,
  characteristicStep,
  type WaveSystem,
  withoutAdjoint,
} from "./characteristics.ts";

/** All settings are in SI units. */
export const DAM_BREAK_SETTINGS = z.strictObject({
  ...CHARACTERISTIC_SETTINGS,
  /** The length of the channel, whose dam is in the middle. */
  length: positiveNumber().default(100),
  /** The depth to the left of the dam. */
  upstreamDepth: positiveNumber().default(5),
  /** The depth to the right of the dam. */
  downstreamDepth: positiveNumber().default(1),
  /** The acceleration of gravity. */
  gravity: positiveNumber().default(9.81),
  /** Whether waves leave through the ends, or are reflected. */
  ends: z.enum(["open", "closed"]).default("open"),
  /** An analysis leaves no depth below this. The default is 0.4 times the smaller depth at the start. */
  leastDepth: positiveNumber().optional(),
});

/** The variables have no dimension: the head is in units of the rise that stopping the flow gives. */
export const WATER_HAMMER_SETTINGS = z.strictObject({
  ...CHARACTERISTIC_SETTINGS,
  /** The length of the pipe. */
  length: positiveNumber().default(1),
  /** The speed of its pressure waves. */
  speed: positiveNumber().default(1),
});

/** The depth and the speed between the rarefaction and the bore of a dam break, by bisection on Stoker's relation. */
export function middleState(
  deep: number,
  shallow: number,
  gravity: number,
): { depth: number; speed: number } {
  const speedAt = (depth: number): number => 2 * (Math.sqrt(gravity * deep) - Math.sqrt(gravity * depth));
  let [low, high] = [shallow, deep];
  for (let halving = 0; halving < 60; halving++) {
    const depth = (low + high) / 2;
    if ((depth - shallow) * Math.sqrt((gravity * (depth + shallow)) / (2 * depth * shallow)) > speedAt(depth))
      high = depth;
    else low = depth;
  }
  return { depth: low, speed: speedAt(low) };
}

/** The variables are the depth and the discharge. */
function channelSystem(gravity: number, isClosed: boolean): WaveSystem {
  const around: WaveSystem["speeds"] = ([depth, discharge]) => [
    discharge.div(depth),
    depth.mul(gravity).sqrt(),
  ];
  return {
    mirrors: [0, 1].map(() => (isClosed ? [1, -1] : undefined)),
    speeds(state) {
      const [flow, wave] = around(state);
      return [flow.sub(wave), flow.add(wave)];
    },
    invariants(state) {
      const [flow, wave] = around(state);
      return [flow.sub(wave.mul(2)), flow.add(wave.mul(2))];
    },
    fromInvariants([left, right]) {
      // Where the two characteristics part too fast the bed runs dry, and the sign of the depth shows that.
      const wave = right.sub(left).div(4);
      const depth = wave.mul(wave.abs()).div(gravity);
      return [depth, depth.mul(left.add(right)).div(2)];
    },
    waves(left, right) {
      const [near, far] = [left, right].map(([depth]) => depth.sqrt());
      const flow = left[1].div(near).add(right[1].div(far)).div(near.add(far));
      const wave = left[0]
        .add(right[0])
        .mul(gravity / 2)
        .sqrt();
      const [rise, gain] = [0, 1].map((index) => right[index].sub(left[index]));
      const excess = gain.sub(flow.mul(rise)).div(wave);
      return [-1, 1].map((side) => {
        const [speed, strength] = [flow.add(wave.mul(side)), rise.add(excess.mul(side)).div(2)];
        return { speed, jump: [strength, strength.mul(speed)] };
      });
    },
  };
}

/** Below this share of the smaller depth at the start, a cell counts as dry. */
const DRY = 1e-4;

/** The scheme reads far enough for waves of this many times the speed that sets the Courant number. */
const HEADROOM = 2.5;

const infeasible = (place: string): string =>
  `No mixture of the two solutions conserves the totals, and they differ most at ${place}. Leave out model.lowOrder, since Roe's scheme always allows one.`;

const refuseReversal = (direction: number): void => {
  if (direction < 0) throw new InputError("A bore cannot run back in time. Leave the initialization out.");
};

/** Shallow water in a flat channel without friction. The state is the depth h and the speed u. */
export function damBreak(settings: z.output<typeof DAM_BREAK_SETTINGS>): Model {
  const { size, length, upstreamDepth, downstreamDepth, gravity, stepsPerCycle } = settings;
  const [grid, spacing, isClosed] = [walled(size), length / (size - 1), settings.ends === "closed"];
  const [deep, shallow] = [
    Math.max(upstreamDepth, downstreamDepth),
    Math.min(upstreamDepth, downstreamDepth),
  ];
  const middle = middleState(deep, shallow, gravity);
  const crossing =
    spacing / Math.max(Math.sqrt(gravity * deep), middle.speed + Math.sqrt(gravity * middle.depth));
  const dt = characteristicStep(settings, crossing);
  const reach = Math.ceil((HEADROOM * dt) / crossing);
  const step = characteristicScheme(grid, channelSystem(gravity, isClosed), settings, dt / spacing, reach);
  const place = (node: number): string => `node ${node} (x = ${formatNumber(node * spacing)} m)`;
  const dry = (node: number): string =>
    `The channel is dry at ${place(node)}, and these schemes need water everywhere. Raise the depths there, or lower model.courant; in a run, raise model.leastDepth.`;
  const faults = faultKeeper(grid, [
    dry,
    (node) =>
      `At ${place(node)} a wave crosses more than ${reach} cells in a step. Lower model.courant or model.dt, or raise the model's depths to those of the state.`,
    (node) => infeasible(place(node)),
    dry,
  ]);
  const stepper: Stepper = {
    dt,
    advance([depth, discharge, codes], _slope, { direction }) {
      refuseReversal(direction);
      const { next, tooFast, infeasible: isInfeasible } = step([depth, discharge]);
      const [before, after] = [depth, next[0]].map((own) => expression(DRY * shallow).sub(own));
      return [...next, field(faults.note(codes, [before, tooFast, isInfeasible, after]))];
    },
  };
  // Each node holds the mean over its cell, so the dam need not lie on a face.
  const depths =
    (dam: number, left: number, right: number): NodeFunction =>
    (i) =>
      right + (left - right) * Math.min(1, Math.max(0, dam * (size - 1) - i + 0.5));
  const model = defineModel({
    name: "dam-break",
    grid,
    spacing,
    quantities: { h: { units: "m" }, u: { units: "m s-1" } },
    state: ["h", "u"],
    region: isClosed ? { u: box({ x: [1, -2] }) } : {},
    bounds: { h: [settings.leastDepth ?? 0.4 * shallow, Number.POSITIVE_INFINITY] },
    stepped: {
      fields: ["depth", "discharge", "codes"],
      fromState: ({ h, u }) => ({ depth: h, discharge: h().mul(u), codes: 0 }),
      toState: ({ depth, discharge, codes }) => ({
        h: faults.mark(codes, depth),
        u: faults.mark(codes, discharge().div(depth)),
      }),
    },
    tendency: () => ({ depth: 0, discharge: 0, codes: 0 }),
    stepper,
    stepsPerCycle,
    initial: { h: depths(0.5, upstreamDepth, downstreamDepth), u: () => 0 },
    randomState(uniform) {
      const about = (share: number): number => 1 + share * (2 * uniform() - 1);
      return {
        h: depths(0.5 * about(0.2), upstreamDepth * about(0.3), downstreamDepth * about(0.5)),
        u: () => 0,
      };
    },
    spinUp: 10 * crossing,
  });
  return withParts(model, { withoutAdjoint: withoutAdjoint(settings), explainFault: faults.explain });
}

/** The head H and the speed V of the flow in a pipe, with a reservoir at the left end and a shut valve at the right. */
export function waterHammer(settings: z.output<typeof WATER_HAMMER_SETTINGS>): Model {
  const { size, length, speed, stepsPerCycle } = settings;
  const [grid, spacing] = [walled(size), length / (size - 1)];
  const dt = characteristicStep(settings, spacing / speed);
  const system: WaveSystem = {
    mirrors: [
      [-1, 1],
      [1, -1],
    ],
    speeds: () => [-speed, speed].map((own) => expression(own)),
    invariants: ([head, flow]) => [head.sub(flow), head.add(flow)],
    fromInvariants: ([left, right]) => [right.add(left).div(2), right.sub(left).div(2)],
    waves: (left, right) =>
      [-1, 1].map((side) => {
        const strength = right[0].sub(left[0]).add(right[1].sub(left[1]).mul(side)).div(2);
        return { speed: expression(side * speed), jump: [strength, strength.mul(side)] };
      }),
  };
  const step = characteristicScheme(grid, system, settings, dt / spacing, Math.ceil((speed * dt) / spacing));
  const faults = faultKeeper(grid, [(node) => infeasible(`node ${node}`)]);
  const flowing =
    (value: (place: number) => number): NodeFunction =>
    (i) =>
      i < size - 1 ? value(i / (size - 1)) : 0;
  const model = defineModel({
    name: "water-hammer",
    grid,
    spacing,
    state: ["H", "V"],
    region: { H: box({ x: [1, -1] }), V: box({ x: [0, -2] }) },
    stepped: {
      fields: ["head", "flow", "codes"],
      fromState: ({ H, V }) => ({ head: H, flow: V, codes: 0 }),
      toState: ({ head, flow, codes }) => ({ H: faults.mark(codes, head), V: faults.mark(codes, flow) }),
    },
    tendency: () => ({ head: 0, flow: 0, codes: 0 }),
    stepper: {
      dt,
      advance([head, flow, codes], _slope, { direction }) {
        refuseReversal(direction);
        const { next, infeasible: isInfeasible } = step([head, flow]);
        return [...next, field(faults.note(codes, [isInfeasible]))];
      },
    },
    stepsPerCycle,
    initial: { H: () => 0, V: flowing(() => 1) },
    randomState(uniform) {
      const [mean, first, second, third] = [0, 1, 2, 3].map(() => uniform() - 0.5);
      return {
        H: (i) => third * Math.sin((1.5 * Math.PI * i) / (size - 1)),
        V: flowing(
          (place) => 1 + mean + first * Math.cos(Math.PI * place) + second * Math.cos(2 * Math.PI * place),
        ),
      };
    },
    spinUp: length / speed / 4,
  });
  return withParts(model, { withoutAdjoint: withoutAdjoint(settings), explainFault: faults.explain });
}

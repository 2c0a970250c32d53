import { SLOW_ON_WEBGPU, tagged } from "./tags.ts";

/** A small form of every built-in model, in the catalogue's order. The generic tests run them all, so a new model adds one here. */
export const MODEL_CASES = Object.entries({
  lorenz96: { size: 144, dt: 0.01, stepsPerCycle: 10 },
  lorenz63: {},
  henon: { stepsPerCycle: 3 },
  qg: { nx: 40, ny: 27, viscosity: 2e-5, hyperviscosity: 1e-9, stepsPerCycle: 10 },
  burgers: { amplitude: 5, dt: 1e-4 },
  "qg-channel": { nx: 16, ny: 9, dt: 0.05, stepsPerCycle: 4 },
  "shallow-water": {
    nx: 20,
    ny: 19,
    boundary: "limited-area",
    mountain: 300,
    stepsPerCycle: 6,
    wavePeriod: 3600,
  },
  lorenz2: { size: 30, smoothing: 4 },
  advection: { size: 37, waves: 3 },
  decay: { nx: 7, ny: 5 },
  "random-walk": { nx: 7, ny: 5 },
  "scattered-walk": {
    positions: Array.from({ length: 35 }, (_, node) => [Math.sin(node), Math.cos(3 * node), node / 35]),
  },
  plume: { nx: 7, ny: 5 },
  "kuramoto-sivashinsky": { size: 32, length: 25 },
  "lorenz96-two-scale": { size: 5, fast: 6, stepsPerCycle: 4 },
  "lorenz96-truncated": {},
  barotropic: { nx: 12, ny: 10, forcingWaves: 2, viscosity: 0.02, stepsPerCycle: 4 },
  "qg-layers": { nx: 17, ny: 14, viscosity: 1e4, dt: 0.5, stepper: "midpoint", stepsPerCycle: 3 },
  "global-shallow-water": { nx: 16, ny: 9, stepsPerCycle: 3 },
  "barotropic-sphere": { truncation: 7, stepsPerCycle: 3 },
  "primitive-equations": { nx: 15, ny: 13, levels: 3, mountain: 500, relaxationWidth: 5, stepsPerCycle: 3 },
  tracer: { nx: 14, ny: 11, flow: "rotating", scheme: "linear", stepsPerCycle: 3 },
  "spectral-shallow-water": { size: 16, jet: 5, scheme: "etd2rk", stepsPerCycle: 2 },
  "dam-break": { size: 21, scheme: "roe", ends: "closed" },
  "water-hammer": { size: 13, scheme: "roe" },
  "conservation-law": { size: 24, scheme: "linear-elements", stepsPerCycle: 3 },
}).map(([name, settings]) => [name, { name, ...settings }]);

/** A software adapter takes up to a minute and a half to compile each of these, or they add little to the others. */
const SLOW_TO_COMPILE = [
  "lorenz63",
  "lorenz2",
  "qg-channel",
  "shallow-water",
  "lorenz96-truncated",
  "global-shallow-water",
  "primitive-equations",
  "spectral-shallow-water",
  "dam-break",
  "water-hammer",
];

export const TAGGED_MODEL_CASES = MODEL_CASES.flatMap((row) =>
  SLOW_TO_COMPILE.includes(row[0]) ? tagged(SLOW_ON_WEBGPU, [row]) : [row],
);

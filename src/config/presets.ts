import { basinInUnits } from "../models/quasi-geostrophic.ts";
import { range } from "../support/arrays.ts";
import type { Experiment } from "./config.ts";

/** A ready-made experiment, most often one from a paper. */
export interface Preset {
  /** One line that says what the experiment is. */
  readonly description: string;
  /** The publication that the experiment comes from or is modelled on. */
  readonly citation: string;
  /** The range in which `rmse.analysis` should fall, as a median over seeds. Absent where none is known. */
  readonly expectedRmse?: readonly [least: number, most: number];
  /** The settings, ready to pass to `runExperiment` or `startRun`. */
  readonly experiment: Experiment;
}

const SCHMIDT = "Schmidt, Hennig, Nick and Tronarp (2023)";
const AHANIN = "Ahanin (2008)";

const THESIS_RING = {
  cycles: 160,
  burnIn: 80,
  model: { name: "lorenz96", size: 144, forcing: 8, dt: 0.01, stepsPerCycle: 10 },
  initialError: 1,
  observations: { network: "random", sites: 108, std: 0.1 },
  method: { name: "svkf", rank: 75 },
} as const;

function thesisOcean(sites: number): Experiment {
  return {
    cycles: 160,
    burnIn: 30,
    model: {
      name: "qg",
      nx: 129,
      ny: 257,
      // The thesis prints a stress of 0.05 / pi, under which the flow becomes steady. Its time unit implies
      // 0.05.
      ...basinInUnits({ width: 2048e3, stress: 0.05 }),
      dt: Math.PI / 10,
      stepsPerCycle: 100,
    },
    climatology: { spinUp: 4000, spacing: 20 * Math.PI },
    observations: { network: "most-variable", sites, relativeStd: 0.1 },
    method: { name: "svkf", rank: 112 },
  };
}

/**
 * The thesis's equations, cell size and cycle, in a basin half as wide and with a tenth more viscosity. That leaves as
 * many growing directions as the thesis counts. In its own basin so few are found only where the flow is hardly chaotic.
 */
function fairOcean(sites: number): Experiment {
  const { viscosity, ...others } = basinInUnits({ width: 1024e3, stress: 0.1 / Math.PI });
  return {
    cycles: 60,
    burnIn: 30,
    model: {
      name: "qg",
      nx: 65,
      ny: 129,
      ...others,
      viscosity: 1.1 * viscosity,
      dt: Math.PI / 8,
      stepsPerCycle: 40,
    },
    climatology: { spinUp: 2500, spacing: 15 * Math.PI },
    observations: { network: "most-variable", sites, relativeStd: 0.1 },
    method: { name: "svkf", rank: 100 },
  };
}

/** The first guess lies 12 cells from the release, and has half its strength. Nothing is in the air at the start. */
const RELEASE = {
  cycles: 20,
  burnIn: 19,
  model: {
    name: "tracer",
    nx: 48,
    ny: 48,
    flow: "veering",
    scheme: "linear",
    shape: "none",
    diffusivity: 30,
    dt: 0.0025,
    stepsPerCycle: 20,
    releaseX: 24,
    releaseY: 24,
    releaseStrength: 500,
  },
  truthModel: { releaseX: 33, releaseY: 16, releaseStrength: 1000 },
  truthStart: "initial",
  initialError: 1e-4,
  estimate: { releaseX: { std: 8 }, releaseY: { std: 8 }, releaseStrength: { std: 400 } },
  observations: {
    network: "listed",
    at: [9, 19, 29, 39].flatMap((row) => [9, 19, 29, 39].map((column) => [row, column])),
    std: 0.05,
  },
} as const;

const PRESETS = {
  "qg-small": {
    description: "The thesis's ocean in a basin half as wide (65 x 129): a quick start",
    citation: `after ${AHANIN}, chapter 4`,
    expectedRmse: [5, 19],
    experiment: {
      cycles: 24,
      burnIn: 16,
      model: { name: "qg", nx: 65, ny: 129, dt: Math.PI / 8, stepsPerCycle: 40 },
      climatology: { spinUp: 2500, spacing: 15 * Math.PI },
      observations: { network: "most-variable", sites: 119, relativeStd: 0.1 },
      method: { name: "svkf", rank: 48 },
    },
  },
  "ahanin2008-qg": {
    description: "A chaotic no-slip double gyre (129 x 257), observed at 235 sites",
    citation: `${AHANIN}, chapter 4`,
    expectedRmse: [15, 50],
    experiment: thesisOcean(235),
  },
  "ahanin2008-qg-119": {
    description: "The same ocean, observed at 119 sites",
    citation: `${AHANIN}, chapter 4`,
    experiment: thesisOcean(119),
  },
  "ahanin2008-qg-30": {
    description: "The same ocean, observed at 30 sites: too few, so that the filters fail",
    citation: `${AHANIN}, chapter 4`,
    experiment: thesisOcean(30),
  },
  "ahanin2008-qg-fair": {
    description:
      "An ocean (65 x 129) tuned to the thesis's number of growing directions, observed at 235 sites",
    citation: `${AHANIN}, chapter 4`,
    expectedRmse: [2.5, 9],
    experiment: fairOcean(235),
  },
  "ahanin2008-qg-fair-119": {
    description: "The same ocean, observed at 119 sites, from a start near the truth",
    citation: `${AHANIN}, chapter 4`,
    experiment: { ...fairOcean(119), relativeInitialError: 0.1 },
  },
  "ahanin2008-qg-fair-30": {
    description: "The same ocean, observed at 30 sites, from a start near the truth",
    citation: `${AHANIN}, chapter 4`,
    experiment: { ...fairOcean(30), relativeInitialError: 0.1 },
  },
  "ahanin2008-l96": {
    description: "Lorenz-96 with 144 variables, 108 of them observed, and model error",
    citation: `${AHANIN}, chapters 2 and 3`,
    expectedRmse: [0.07, 0.092],
    experiment: { ...THESIS_RING, modelError: 0.05 },
  },
  "ahanin2008-l96-perfect": {
    description: "The same ring with a perfect model",
    citation: `${AHANIN}, chapters 2 and 3`,
    expectedRmse: [0.045, 0.075],
    experiment: THESIS_RING,
  },
  "sakov2008-l96": {
    description: "The field's benchmark ring: Lorenz-96 with 40 variables, all observed",
    citation: "Sakov and Oke (2008)",
    expectedRmse: [0.158, 0.202],
    experiment: {
      cycles: 1000,
      burnIn: 400,
      model: { name: "lorenz96", size: 40, forcing: 8, dt: 0.05, stepsPerCycle: 1 },
      initialError: Math.sqrt(0.001),
      observations: { network: "all", std: 1 },
      method: { name: "etkf", members: 24, inflation: 1.013, rotate: true },
    },
  },
  "sakov2012-l63": {
    description: "Lorenz-63, observed so seldom that it is strongly nonlinear",
    citation: "Sakov, Oliver and Bertino (2012)",
    expectedRmse: [0.528, 0.672],
    experiment: {
      cycles: 1000,
      burnIn: 64,
      model: { name: "lorenz63", dt: 0.01, stepsPerCycle: 25 },
      initialError: Math.SQRT2,
      observations: { network: "all", std: Math.SQRT2 },
      method: { name: "etkf", members: 10, inflation: 1.02, rotate: true },
    },
  },
  "sakov2008-qg": {
    description: "The field's benchmark ocean (129 x 129) under 300 moving sites",
    citation: "Sakov and Oke (2008)",
    expectedRmse: [0.563, 0.717],
    experiment: {
      cycles: 300,
      burnIn: 50,
      model: {
        name: "qg",
        nx: 129,
        ny: 129,
        inertia: 1e-5,
        viscosity: 0,
        hyperviscosity: 2e-12,
        froude: 1600,
        wind: 2 * Math.PI,
        walls: "slip",
        state: "psi",
        stepper: "rk4",
        dt: 1.25,
        stepsPerCycle: 4,
      },
      climatology: { spinUp: 3500, snapshots: 400, spacing: 50 },
      observations: { network: "track", sites: 300, std: 2 },
      method: { name: "letkf", members: 25, radius: 36.4, inflation: 1.04 },
    },
  },
  "gratton2017-burgers": {
    description: "Weak-constraint 4D-Var on Burgers' equation, in one window of 50 cycles",
    citation: "Gratton, Gürol, Simon and Toint (2017)",
    experiment: {
      cycles: 50,
      burnIn: 49,
      model: { name: "burgers" },
      truthStart: "initial",
      modelError: Math.sqrt(6e-8),
      initialError: 0.1,
      observations: {
        network: "random",
        sites: 20,
        moving: true,
        firstCycle: 1,
        std: Math.sqrt(1e-3),
        statedStd: [Math.sqrt(1e-3), 1],
      },
      // The paper's correlations are exp(-d^2 / L^2), with L of 25 and 5 cells.
      method: {
        name: "4dvar",
        window: 50,
        shift: 50,
        outerLoops: 10,
        backgroundStd: 0.1,
        length: 25 / Math.SQRT2,
        nugget: 0.001,
        modelErrorLength: 5 / Math.SQRT2,
        modelErrorNugget: 0.01,
        firstGuessNoise: Math.sqrt(6e-8),
      },
    },
  },
  "qg-channel": {
    description: "Baroclinic waves in a two-layer channel (48 x 25), under 4D-Var",
    citation: "after Gratton, Gürol, Simon and Toint (2017)",
    experiment: {
      cycles: 40,
      burnIn: 20,
      model: { name: "qg-channel" },
      observations: { network: "scattered", sites: 100, moving: true, std: 0.4 },
      method: { name: "4dvar", window: 2, length: 3 },
    },
  },
  "shallow-water": {
    description:
      "Jets on an f-plane (40 x 40): 3D-Var excites gravity waves, and a digital filter removes them",
    citation: "after the HIRLAM 2.5 manual",
    experiment: {
      cycles: 24,
      burnIn: 12,
      model: { name: "shallow-water" },
      observations: { network: "random", sites: 400, moving: true, std: 3 },
      method: { name: "3dvar", length: 2, backgroundScale: 0.1 },
      initialization: { filter: "lanczos", cutoff: 43_200 },
    },
  },
  "solonen2016-lorenz2": {
    description: "Lorenz's model II (240 variables, K = 33), filtered in 20 fixed directions",
    citation: "Solonen, Cui, Hakkarainen and Marzouk (2016)",
    expectedRmse: [0.15, 0.26],
    experiment: {
      cycles: 400,
      burnIn: 100,
      model: { name: "lorenz2" },
      truthModel: { forcingSpread: 0.01 },
      modelError: 0.1,
      observations: { network: "listed", at: range(24).map((site) => [10 * site]), std: 1 },
      method: { name: "subspace-ekf", rank: 20 },
    },
  },
  "schmidt2023-advection": {
    description: "Linear advection of 1024 cells, whose states have rank 51",
    citation: SCHMIDT,
    experiment: {
      cycles: 160,
      burnIn: 80,
      model: { name: "advection" },
      climatology: { snapshots: 256 },
      observations: {
        network: "listed",
        at: range(10).map((site) => [Math.round(102.4 * site)]),
        std: Math.sqrt(0.1),
      },
      method: { name: "rrkf", rank: 51 },
    },
  },
  "schmidt2023-matern": {
    description: "A Matérn field in space and time (21 x 21), filtered and smoothed",
    citation: SCHMIDT,
    experiment: {
      cycles: 100,
      burnIn: 20,
      model: { name: "decay" },
      truthStart: "drawn",
      initialError: 1,
      // A model error variance of twice the cycle's length over the timescale keeps the field's variance at
      // 1.
      modelError: Math.sqrt(0.2),
      modelErrorTiming: "continuous",
      errorCorrelation: { length: 1, smoothness: 1.5 },
      observations: { network: "random", sites: 220, moving: true, std: Math.SQRT2 },
      method: { name: "rrkf", rank: 50, smooth: true },
    },
  },
  "li2014-crosswell": {
    description: "A plume between two wells (234 x 217), seen by 288 rays in 41 surveys",
    citation: "Li, Ambikasaran, Darve and Kitanidis (2014); Saibaba, Miller and Kitanidis (2015)",
    experiment: {
      cycles: 41,
      burnIn: 20,
      model: { name: "random-walk", nx: 234, ny: 217, width: 30 },
      truthModel: { name: "plume" },
      truthStart: "initial",
      initialError: 0,
      modelError: 0.01,
      errorCorrelation: { length: 10, power: 0.5 },
      observations: { network: "rays", sources: 6, receivers: 48, firstCycle: 1, std: Math.sqrt(2e-4) },
      method: { name: "fkf" },
    },
  },
  "bocquet2019-ks": {
    description: "The Kuramoto-Sivashinsky equation on 128 nodes, all observed",
    citation: "Kassam and Trefethen (2005); Bocquet and Farchi (2019)",
    expectedRmse: [0.0935, 0.1265],
    experiment: {
      cycles: 1000,
      burnIn: 300,
      model: { name: "kuramoto-sivashinsky" },
      initialError: Math.sqrt(0.001),
      observations: { network: "all", std: 1 },
      method: { name: "letkf", members: 16, radius: 102, inflation: 1.02 },
    },
  },
  "wilks2005-two-scale": {
    description: "A truth with two scales, followed by a model that has only the slow one",
    citation: "Lorenz (1996); Wilks (2005)",
    experiment: {
      cycles: 400,
      burnIn: 100,
      model: { name: "lorenz96-truncated" },
      truthModel: { name: "lorenz96-two-scale", dt: 0.0025, stepsPerCycle: 20 },
      truthMap: {},
      initialError: 0.3,
      modelError: 0.1,
      observations: { network: "all", std: Math.sqrt(0.1) },
      method: { name: "etkf", members: 20 },
    },
  },
  "l96-forcing": {
    description: "The benchmark ring with an unknown forcing, which is 8.6 and is guessed as 6.5",
    citation: "after Anderson (2001)",
    experiment: {
      cycles: 600,
      burnIn: 300,
      model: { name: "lorenz96", forcing: 6.5 },
      truthModel: { forcing: 8.6 },
      estimate: { forcing: { std: 2 } },
      initialError: 1,
      observations: { network: "all", std: 1 },
      method: { name: "etkf", members: 40 },
    },
  },
  "barotropic-turbulence": {
    description: "Forced turbulence on a periodic beta plane (48 x 48), observed at 150 sites",
    citation: "after Charney, Fjørtoft and von Neumann (1950); Arakawa (1966)",
    experiment: {
      cycles: 60,
      burnIn: 30,
      model: { name: "barotropic" },
      climatology: { snapshots: 60 },
      observations: { network: "random", sites: 150, relativeStd: 0.1 },
      method: { name: "letkf", members: 24 },
    },
  },
  "qg-three-layer": {
    description: "A three-layer ocean (65 x 65) with a coast and an island, observed only at the surface",
    citation: "after Holland (1978)",
    experiment: {
      cycles: 60,
      burnIn: 30,
      model: { name: "qg-layers" },
      climatology: { snapshots: 60 },
      observations: { network: "random", sites: 300, moving: true, levels: [0], std: 150 },
      method: { name: "letkf", members: 24, radius: 14 },
    },
  },
  "temperton1977-global": {
    description:
      "Shallow water on a global grid of 5 degrees, with normal-mode initialization after each analysis",
    citation: "after Temperton (1977, 1980)",
    experiment: {
      cycles: 40,
      burnIn: 20,
      model: { name: "global-shallow-water" },
      climatology: { snapshots: 60 },
      observations: { network: "soundings", stations: 400, std: { h: 10, default: 2 } },
      method: { name: "letkf", members: 32, radius: 3500 },
      initialization: { filter: "machenhauer" },
    },
  },
  "barotropic-sphere": {
    description: "The barotropic vorticity equation in spherical harmonics (T21), observed at 300 sites",
    citation: "after Holton (2004)",
    experiment: {
      cycles: 60,
      burnIn: 30,
      model: { name: "barotropic-sphere" },
      climatology: { snapshots: 60 },
      observations: { network: "scattered", sites: 300, std: 1 },
      method: { name: "letkf", members: 24, radius: 4000 },
    },
  },
  "hirlam-baroclinic": {
    description: "Baroclinic waves in a limited area (49 x 33 x 8), seen by soundings and surface pressures",
    citation: "after the HIRLAM 2.5 manual",
    experiment: {
      cycles: 12,
      burnIn: 4,
      model: { name: "primitive-equations" },
      observations: {
        network: "soundings",
        stations: 60,
        surfaceStations: 140,
        std: { T: 1, ps: 0.7, default: 2 },
      },
      method: { name: "letkf", members: 32, radius: 2000 },
      initialization: { filter: "implicit", incremental: true },
    },
  },
  "bijlsma1991-area": {
    description:
      "Five levels over western Europe (23 x 22), initialized by the area's modes with all their beta terms",
    citation: "after Bijlsma (1991)",
    experiment: {
      cycles: 6,
      burnIn: 2,
      model: {
        name: "primitive-equations",
        nx: 23,
        ny: 22,
        south: 45,
        west: -22,
        latitudeStep: 1,
        longitudeStep: 2,
        levels: 5,
        radius: 6367e3,
        rotation: 7.29e-5,
        jet: 20,
        relaxationWidth: 6,
      },
      observations: {
        network: "soundings",
        stations: 30,
        surfaceStations: 60,
        std: { T: 0.5, ps: 0.3, default: 1 },
      },
      method: { name: "letkf", members: 24, radius: 1200 },
      initialization: { filter: "limited-area", incremental: true },
    },
  },
  "tracer-release": {
    description: "Finds the place and strength of a release from 16 sensors in a veering wind, by 4D-Var",
    citation: "with the advection of Heitlager, van Engelen and Wolters (1997)",
    experiment: {
      ...RELEASE,
      method: {
        name: "4dvar",
        window: 20,
        shift: 20,
        constraint: "strong",
        backgroundStd: 1e-4,
        outerLoops: 8,
        iterations: 6,
      },
    },
  },
  "tracer-release-ensemble": {
    description: "The same release, found by an ensemble",
    citation: "with the advection of Heitlager, van Engelen and Wolters (1997)",
    experiment: { ...RELEASE, method: { name: "etkf", members: 64, inflation: 1.05 } },
  },
  "unstable-jet": {
    description: "Two unstable jets on a periodic plane (128 x 128), with semi-Lagrangian exponential steps",
    citation: "after Peixoto and Schreiber (2019)",
    experiment: {
      cycles: 8,
      burnIn: 4,
      model: { name: "spectral-shallow-water", dt: 2700, stepsPerCycle: 8, viscosity: 1e5 },
      climatology: { snapshots: 40 },
      observations: { network: "soundings", stations: 600, std: { h: 10, default: 1 } },
      method: { name: "letkf", members: 20, radius: 16 },
    },
  },
  "dam-break": {
    description:
      "A dam break of unknown height and place, followed by an ensemble from eight water-level gauges",
    citation: "after García-Navarro and Priestley (1994)",
    experiment: {
      cycles: 24,
      burnIn: 8,
      model: { name: "dam-break", downstreamDepth: 0.5, ends: "closed", courant: 0.75, stepsPerCycle: 4 },
      observations: {
        network: "listed",
        at: [10, 22, 34, 45, 56, 67, 78, 90].map((node) => [0, node]),
        std: 0.1,
      },
      method: { name: "etkf", members: 40, inflation: 1.05 },
    },
  },
  "water-hammer": {
    description: "Pressure waves in a pipe whose valve has shut, followed from two gauges",
    citation: "after García-Navarro and Priestley (1994)",
    experiment: {
      cycles: 36,
      burnIn: 18,
      model: { name: "water-hammer", size: 37, scheme: "in-phase" },
      observations: {
        network: "listed",
        at: [
          [0, 18],
          [0, 36],
        ],
        std: 0.05,
      },
      method: { name: "etkf", members: 24, inflation: 1.02 },
    },
  },
} as const satisfies Record<string, Preset>;

/**
 * The ready-made experiments, by name. Spread one to vary it: `{ ...presets["qg-small"].experiment, seed: 2
 * }`.
 */
export const presets: Readonly<Record<keyof typeof PRESETS, Preset>> = PRESETS;

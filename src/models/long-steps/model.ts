import { defineModel } from "../../dynamics/define-model.ts";
import type { Model } from "../../dynamics/model.ts";
import type { Formulas } from "../../dynamics/model-definition.ts";
import { rk4, type Stepper } from "../../dynamics/steppers.ts";
import { expression, field, type NodeFunction, type Value } from "../../stencil/expression.ts";
import { periodic, point } from "../../stencil/grid.ts";
import { range, remember, sum } from "../../support/arrays.ts";
import { DAY } from "../atmosphere.ts";
import { Equations, fieldsIn, type Stepping } from "./equations.ts";
import { etd2rk, semiLagrangianEtd, settls } from "./exponential.ts";
import { lagrangeLaplace } from "./laplace.ts";
import { type SpectralWaterSettings as Settings, SHARPNESS } from "./settings.ts";
import { Spectra } from "./spectra.ts";
import { checkScheme } from "./stability.ts";

interface Scheme {
  /** The names of what it remembers from step to step. */
  readonly memory: readonly string[];
  readonly stepping?: (equations: Equations, dt: number) => Stepping;
}

const COURANT = ["earlierEast", "earlierNorth"];

const SCHEMES: Readonly<Record<Settings["scheme"], Scheme>> = {
  rk4: { memory: [] },
  etd2rk: { memory: [], stepping: etd2rk },
  "sl-si-settls": { memory: [...COURANT, "earlierSlope"], stepping: (own, dt) => settls(own, dt, true) },
  "sl-exp-settls": { memory: [...COURANT, "earlierSlope"], stepping: (own, dt) => settls(own, dt, false) },
  "sl-etd2rk": { memory: COURANT, stepping: (own, dt) => semiLagrangianEtd(own, dt, [0, 0]) },
  "sl-etd2rk-symmetric": { memory: COURANT, stepping: (own, dt) => semiLagrangianEtd(own, dt, [0.5, 0]) },
  "sl-etd2rk-centred": { memory: COURANT, stepping: (own, dt) => semiLagrangianEtd(own, dt, [0.5, 0.5]) },
  "lagrange-laplace": { memory: ["earlierHeight", ...COURANT, "hasStepped"], stepping: lagrangeLaplace },
};

/** Shallow water on a doubly periodic f-plane, in Fourier spectra, with time schemes that take long steps. */
export function spectralShallowWater(settings: Settings): Model {
  const { size, length, viscosity, dt, stepsPerCycle } = settings;
  const spectra = new Spectra(periodic(size, size), length / size);
  const equations = new Equations(settings, spectra);
  checkScheme(equations);
  const { memory, stepping } = SCHEMES[settings.scheme];
  const fields = ["height", "east", "north", ...memory];
  const named = (values: readonly Value[]): Formulas<string> =>
    Object.fromEntries(fields.map((name, index) => [name, values[index] ?? 0]));
  const steppings = new Map<number, Stepping>();
  const inDirection =
    stepping &&
    ((direction: number): Stepping =>
      remember(steppings, direction, () => stepping(equations, direction * dt)));
  const [rate, damping] = [
    spectra.factor((square) => viscosity * square),
    spectra.factor((square) => Math.exp(-dt * viscosity * square)),
  ];
  const stepper: Stepper = inDirection
    ? {
        dt,
        advance(state, _slope, { direction, dissipation }) {
          const damped = settings.scheme === "lagrange-laplace" ? 6 : 3;
          const next = inDirection(direction).advance(state.slice(0, 3), state.slice(3));
          return next.map((own, index) =>
            field(expression(own).mul(index < damped && dissipation * viscosity > 0 ? damping : 1)),
          );
        },
      }
    : rk4(dt);
  const jets = new Jets(settings);
  return defineModel<"h" | "u" | "v", string>({
    name: "spectral-shallow-water",
    grid: spectra.grid,
    grids: memory.includes("hasStepped") ? { hasStepped: point() } : {},
    spacing: spectra.spacing,
    quantities: { h: { units: "m" }, u: { units: "m s-1" }, v: { units: "m s-1" } },
    state: ["h", "u", "v"],
    stepped: {
      fields,
      fromState({ h, u, v }) {
        const state = fieldsIn([h, u, v].map((own) => spectra.of(own)));
        return named([...state, ...(inDirection?.(1).remember(state) ?? [])]);
      },
      toState: ({ height, east, north }) => ({
        h: spectra.onGrid(height),
        u: spectra.onGrid(east),
        v: spectra.onGrid(north),
      }),
    },
    tendency({ height, east, north }, _clock, dissipation) {
      const state = [height, east, north];
      const [linear, rest] = [equations.linear(state), equations.eulerian(state)];
      return named(
        state.map((own, part) =>
          expression(linear[part])
            .add(rest[part])
            .sub(
              own()
                .mul(rate)
                .mul(Number(dissipation * viscosity > 0)),
            ),
        ),
      );
    },
    stepper,
    stepsPerCycle,
    imbalance: ({ u, v }) =>
      spectra
        .onGrid(equations.divergence(spectra.of(u), spectra.of(v)))()
        .mul(settings.depth),
    initial: jets.bumped(),
    randomState: (uniform) => jets.withEddies(uniform),
    spinUp: DAY,
  });
}

type Flow = Record<"h" | "u" | "v", NodeFunction>;

/** Two opposite jets in geostrophic balance, and what disturbs them. Places are shares of a side. */
class Jets {
  private readonly heights: number[] = [0];

  constructor(private readonly settings: Settings) {
    const { size, length, coriolis, gravity } = settings;
    // Simpson's rule on so many panels in all is exact to 1e-10.
    const panels = Math.ceil(8192 / size);
    for (const row of range(size - 1)) {
      const at = (panel: number): number => this.windAt(row + panel / panels);
      const mean =
        sum(range(panels).map((panel) => at(panel) + 4 * at(panel + 0.5) + at(panel + 1))) / (6 * panels);
      this.heights.push(this.heights[row] - (coriolis * mean * length) / (gravity * size));
    }
  }

  private windAt(row: number): number {
    return this.settings.jet * Math.sin((2 * Math.PI * row) / this.settings.size) ** SHARPNESS;
  }

  private bumpAt(i: number, j: number, [x, y]: readonly number[]): { height: number; gaps: number[] } {
    const { size, bump } = this.settings;
    const gaps = [i / size - x, j / size - y].map((gap) => gap - Math.round(gap));
    return { height: bump * Math.exp(-1000 * (gaps[0] ** 2 + gaps[1] ** 2)), gaps };
  }

  /** The paper's start, whose two bumps have no wind of their own. */
  bumped(): Flow {
    const places = [
      [0.85, 0.75],
      [0.15, 0.25],
    ];
    return {
      h: (i, j) => this.heights[j] + sum(places.map((place) => this.bumpAt(i, j, place).height)),
      u: (_, j) => this.windAt(j),
      v: () => 0,
    };
  }

  /** Eddies of either sign lie along the jets, each in geostrophic balance. */
  withEddies(uniform: () => number): Flow {
    const { length, gravity, coriolis } = this.settings;
    const eddies = range(8).map((index) => ({
      place: [uniform(), 0.22 + 0.5 * (index % 2) + 0.06 * uniform()],
      share: 4 * uniform() - 2,
    }));
    const over = (i: number, j: number, factor: (gaps: number[]) => number): number =>
      sum(
        eddies.map(({ place, share }) => {
          const { height, gaps } = this.bumpAt(i, j, place);
          return share * height * factor(gaps);
        }),
      );
    const wind = coriolis === 0 ? 0 : (2000 * gravity) / (coriolis * length);
    return {
      h: (i, j) => this.heights[j] + over(i, j, () => 1),
      u: (i, j) => this.windAt(j) + over(i, j, ([, y]) => wind * y),
      v: (i, j) => over(i, j, ([x]) => -wind * x),
    };
  }
}

/** Initialization through the stored gravity modes of the global grid: Machenhauer's, and its variational form. */
import { solve } from "ml-matrix";
import type { SchemeMaker, SchemeSettings, WaveScheme } from "../dynamics/wave-contract.ts";
import { HostMatrix, times } from "../linalg/host.ts";
import { blockWeights } from "../stencil/block-maps.ts";
import { areaAt, cosineAt } from "../stencil/c-grid.ts";
import { field } from "../stencil/expression.ts";
import { range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { EAST, type Globe, globalModes, HEIGHT, NORTH, type Unknown, unknownsOf } from "./global-modes.ts";
import { modeExpansion, type WaveBlock } from "./mode-expansion.ts";
import { type Mode, ofKind } from "./mode-lists.ts";

/** The most numbers in the gravity modes. The host then holds about 500 MB, and the grid has cells of 1.25 degrees. */
const MOST_WEIGHTS = 2e7;

export function explicitModes(globe: Globe, defaults?: SchemeSettings): SchemeMaker {
  const { x, y } = globe.grid;
  return {
    defaults,
    plan(settings) {
      if (3 * x.size * y.size ** 2 > MOST_WEIGHTS)
        throw new InputError(
          `The gravity modes of ${x.size} x ${y.size} nodes would take more than ${MOST_WEIGHTS} numbers. Use a coarser grid, the initialization implicit, or a digital filter.`,
        );
      return () => schemeOf(globe, settings);
    },
  };
}

/** The weights and the truncation of Temperton (1980). */
export const VARIATIONAL_DEFAULTS = { windWeight: 0.04, windPower: 4, rossbyModes: 15, wavenumbers: 15 };

function schemeOf(globe: Globe, settings: SchemeSettings): WaveScheme {
  const { grid } = globe;
  const modes = modeExpansion(
    { grid, ring: grid.x.size, fields: [{}, { shift: 0.5 }, { isTurned: true }] },
    range(grid.x.size / 2 + 1).map((wavenumber) => blockOf(globe, wavenumber, settings)),
  );
  return {
    respond(tendency) {
      const fast = field(modes.analyse(tendency));
      return { fast: [fast], change: modes.synthesize(field(modes.arrest(fast()))) };
    },
    fastPart: (state) => modes.synthesize(field(modes.analyse(state))),
    slowPart(forcing, period) {
      const isSlow = modes.factor((frequency) => Number(Math.abs(frequency) * period < 2 * Math.PI));
      return modes.synthesize(field(modes.analyse(forcing).mul(isSlow)));
    },
  };
}

function blockOf(globe: Globe, wavenumber: number, settings: SchemeSettings): WaveBlock {
  const [unknowns, modes] = [unknownsOf(globe, wavenumber), globalModes(globe, wavenumber)];
  const gravity = modes.filter(({ kind }) => kind !== "rossby");
  // Chopping may leave a short wave no Rossby mode.
  const rossby = ofKind(modes, "rossby");
  const changes =
    wavenumber <= (settings.wavenumbers ?? -1) && rossby.length > 0
      ? compensated(globe, wavenumber, unknowns, gravity, rossby, settings)
      : gravity.map(({ vector }) => vector);
  return {
    wavenumber,
    frequencies: gravity.map(({ frequency }) => frequency),
    fields: [HEIGHT, EAST, NORTH].map((own) => {
      const indices = [...unknowns.keys()].filter((index) => unknowns[index].field === own);
      const table = (weight: (mode: number, index: number) => number): Float64Array =>
        blockWeights(gravity.length, indices.length, (mode, column) => weight(mode, indices[column]));
      return {
        rows: indices.map((index) => Math.floor(unknowns[index].place)),
        analysis: table((mode, index) => gravity[mode].vector[index] * unknowns[index].scale),
        synthesis: table((mode, index) => changes[mode][index] / unknowns[index].scale),
      };
    }),
  };
}

/** A change of the total mass costs this many times as much as any other, in the length of its vector. */
const MASS_WEIGHT = 1e5;

/**
 * Adds to each gravity mode the Rossby modes that make the sum as small as can be in the weighted norm (Temperton, 1980).
 * The zonal mean's Rossby modes all have the frequency 0 and so no order. They are all used, but the mass is kept.
 */
function compensated(
  globe: Globe,
  wavenumber: number,
  unknowns: readonly Unknown[],
  gravity: readonly Mode[],
  rossby: readonly Mode[],
  { windWeight = 0, windPower = 0, rossbyModes }: SchemeSettings,
): number[][] {
  const [fast, slow] = [gravity, wavenumber === 0 ? rossby : rossby.slice(0, rossbyModes)].map((modes) =>
    new HostMatrix(modes.map(({ vector }) => vector)).transpose(),
  );
  const roots = unknowns.map(({ field: own, place }) => {
    const wind = windWeight * cosineAt(globe, place) ** windPower;
    return Math.sqrt(own === HEIGHT ? 1 - wind : wind);
  });
  const mass = unknowns.map(({ field: own, place }) =>
    own === HEIGHT && wavenumber === 0 ? MASS_WEIGHT * Math.sqrt(areaAt(globe, place)) : 0,
  );
  const [left, right] = [slow, fast].map((modes) =>
    modes.clone().mulColumnVector(roots).addRow(HostMatrix.rowVector(mass).mmul(modes)),
  );
  return fast
    .sub(times(slow, solve(left, right)))
    .transpose()
    .to2DArray();
}

/**
 * The two initializations of a limited area on the sphere. Each takes the tendencies of a stack of shallow layers: their
 * geopotential, eastward wind and northward wind. Its changes must still be tapered to 0 at the edges.
 */
import type { BetaTerms } from "../dynamics/wave-contract.ts";
import { tabulate, times } from "../linalg/host.ts";
import { CGrid, cosineAt, meanEast, meanNorth } from "../stencil/c-grid.ts";
import { coefficient, expression, type Field, field, type Value, where } from "../stencil/expression.ts";
import { layered, point } from "../stencil/grid.ts";
import { interior } from "../stencil/region.ts";
import { range } from "../support/arrays.ts";
import { type Area, areaWaves, innerRows, meanCoriolis, ringOf } from "./area-modes.ts";
import { arrestLayer, type Layer } from "./implicit.ts";
import { modeExpansion, type WaveBlock } from "./mode-expansion.ts";

export type LayerScheme = (tendency: readonly Field[]) => { change: Value[]; fast: Value[] };

/** HIRLAM's scheme, which takes the Coriolis parameter of the area's middle. */
export function implicitInArea(area: Area, geopotentials: readonly number[], taper: Value): LayerScheme {
  const [differences, coriolis] = [new CGrid(area), meanCoriolis(area)];
  const geopotential = coefficient(
    (_i, _j, mode) => geopotentials[mode],
    layered(point(), geopotentials.length),
  );
  const invert = differences.helmholtzInverse(geopotentials.map((own) => coriolis ** 2 / own));
  const layer: Layer = {
    coriolis,
    geopotential,
    east: (value) => differences.east(value),
    north: (value) => differences.north(value),
    divergence: (east, north) => differences.divergence(east, north),
    overFrequencySquared: (value) => invert(expression(value).div(geopotential).neg()),
  };
  return (tendency) => {
    const { change, fast } = arrestLayer(layer, tendency);
    return { change, fast: fast.map((own) => own.mul(taper)) };
  };
}

/**
 * Bijlsma's scheme. Its modes are periodic, so they would change the western and eastern edge. A harmonic function takes
 * that back: the modes give each change's Laplacian, and a Poisson problem with fixed edges gives the change.
 */
export function modesInArea(area: Area, geopotentials: readonly number[], beta: BetaTerms): LayerScheme {
  const [differences, ring] = [new CGrid(area), ringOf(area)];
  const modes = modeExpansion(
    { grid: area.grid, ring, levels: geopotentials.length, fields: [{ isTurned: true }, {}, {}] },
    range((ring >> 1) + 1).flatMap((wavenumber) => blocksOf(area, wavenumber, geopotentials, beta)),
  );
  const invert = differences.helmholtzInverse();
  return ([mass, east, north]) => {
    const vorticity = meanEast(meanNorth(field(differences.curl(east, north)), -1), -1);
    const inner = [differences.divergence(east, north), vorticity, mass].map((own) => where(interior, own));
    const fast = field(modes.analyse(inner));
    const [potential, streamfunction, geopotential] = modes
      .synthesize(field(modes.arrest(fast())))
      .map(invert);
    const wind = differences.wind(field(meanEast(meanNorth(streamfunction))), potential);
    return { fast: [fast], change: [geopotential, ...wind] };
  };
}

/** The analysis takes the divergence, the vorticity and the geopotential. The synthesis gives three Laplacians. */
function blocksOf(
  area: Area,
  wavenumber: number,
  geopotentials: readonly number[],
  beta: BetaTerms,
): WaveBlock[] {
  const { wavenumbers, functions, modesAt } = areaWaves(area, wavenumber, beta);
  const [rows, count] = [innerRows(area), wavenumbers.length];
  const byRow = functions.transpose();
  const weighted = byRow.clone().mulRowVector(rows.map((row) => cosineAt(area, row)));
  return geopotentials.map((geopotential, level) => {
    const gravity = modesAt(geopotential).filter(({ kind }) => kind !== "rossby");
    const fields = range(3).map((part) => {
      const vectors = tabulate(
        gravity.length,
        count,
        (mode, index) => gravity[mode].vector[part * count + index],
      );
      const table = (basis: typeof byRow, factor: (wavenumber: number) => number): Float64Array =>
        Float64Array.from(times(vectors.clone().mulRowVector(wavenumbers.map(factor)), basis).to1DArray());
      return {
        rows,
        analysis: table(weighted, (own) => (part < 2 ? -1 / own : 1 / Math.sqrt(geopotential))),
        synthesis: table(byRow, (own) => (part < 2 ? -own : -(own ** 2) * Math.sqrt(geopotential))),
      };
    });
    return { wavenumber, level, frequencies: gravity.map(({ frequency }) => frequency), fields };
  });
}

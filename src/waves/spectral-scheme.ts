/**
 * Implicit normal-mode initialization on the sphere (Simmons, 1999). It drops the beta term from the
 * vorticity equation, which makes the Rossby modes stationary. The gravity waves can then be found by tridiagonal solves
 * in spherical harmonics, and no mode is stored.
 *
 * The variables are scaled so that their squares add up to the energy. With F the Coriolis coupling between neighbouring
 * degrees, and C the frequency of a gravity wave on a sphere at rest, the linear equations are
 *
 *     vorticity_t = -F divergence,   divergence_t = i beta divergence + F vorticity - C height,   height_t = C divergence
 */
import type { SchemeMaker, WaveScheme } from "../dynamics/wave-contract.ts";
import { type Block, type BlockMap, blockMap, blockWeights } from "../stencil/block-maps.ts";
import { areaAt, CGrid, latitudeAt } from "../stencil/c-grid.ts";
import {
  applyOperator,
  coefficient,
  type Expression,
  type Field,
  field,
  total,
  type Value,
  where,
} from "../stencil/expression.ts";
import { type Grid, walled } from "../stencil/grid.ts";
import { legendreCoupling, legendreFunctions } from "../stencil/legendre.ts";
import type { TridiagonalRow } from "../stencil/operators.ts";
import { box } from "../stencil/region.ts";
import { columnsOf, wavenumberOf, zonalTransform } from "../stencil/zonal-waves.ts";
import { range, sum } from "../support/arrays.ts";
import type { Globe } from "./global-modes.ts";

export const implicitOnSphere = (globe: Globe): SchemeMaker => ({ plan: () => () => schemeOf(globe) });

/**
 * The harmonics lie so that F squared is tridiagonal along y. Each column of the zonal transform has two lines: one of
 * the even degrees, and one of the odd. The first and last node of a line are walls.
 */
const degreeAt = (line: number, position: number): number => 2 * (position - 1) + (line % 2);
const orderAt = (line: number): number => wavenumberOf(line >> 1);

function schemeOf(globe: Globe): WaveScheme {
  const { grid, radius, rotation, gravity, geopotential } = globe;
  const truncation = Math.min(grid.x.size / 2 - 1, grid.y.size - 3);
  const space = walled(2 * (2 * truncation + 1), (truncation >> 1) + 3);
  const isKept = (n: number, m: number): boolean => n >= Math.max(m, 1) && n <= truncation;
  const byHarmonic = (value: (n: number, m: number, line: number) => number): Field =>
    coefficient((line, position) => {
      const [n, m] = [degreeAt(line, position), orderAt(line)];
      return isKept(n, m) ? value(n, m, line) : 0;
    }, space);
  /** The entry of F between the degrees n - 1 and n. */
  const coupling = (n: number, m: number): number =>
    n > 1 && n <= truncation ? (2 * rotation * legendreCoupling(n, m) * Math.sqrt(n * n - 1)) / n : 0;
  const wavenumber = (n: number): number => Math.sqrt(n * (n + 1)) / radius;
  const speed = Math.sqrt(geopotential);

  const neighbours = [0, 1].flatMap((parity) =>
    [-1, 1].map((side) => ({
      weight: byHarmonic((n, m) => (n % 2 === parity ? coupling(n + Math.max(side, 0), m) : 0)),
      offset: [1 - 2 * parity, Math.floor((parity + side) / 2)] as const,
    })),
  );
  const coriolis = (own: Field): Expression =>
    total(neighbours.map(({ weight, offset }) => own(...offset).mul(weight)));
  const [fromSine, fromCosine] = [1, 0].map((part) =>
    byHarmonic((n, m, line) => ((line >> 1) % 2 === part ? (2 * rotation * m) / (n * (n + 1)) : 0)),
  );
  const beta = (own: Field): Expression => own(2, 0).mul(fromSine).sub(own(-2, 0).mul(fromCosine));
  const [frequency, length] = [
    byHarmonic((n) => speed * wavenumber(n)),
    byHarmonic((n) => -1 / wavenumber(n)),
  ];
  const row = (position: number, line: number): TridiagonalRow => {
    const [n, m] = [degreeAt(line, position), orderAt(line)];
    if (!isKept(n, m)) return [0, 1, 0];
    const [first, second, third, fourth] = [-1, 0, 1, 2].map((step) => coupling(n + step, m));
    return [first * second, second ** 2 + third ** 2 + (speed * wavenumber(n)) ** 2, third * fourth];
  };
  const solve = (source: Value): Field =>
    applyOperator({ kind: "tridiagonal", along: "y", row, transposed: false, on: space }, source);

  const [nodes, corners] = [0, 0.5].map((shift) => harmonicsOn(globe, shift, space, truncation));
  const differences = new CGrid(globe);
  return {
    respond([height, east, north]) {
      const vorticity = field(corners.analyse(differences.curl(east, north))().mul(length));
      const divergence = field(nodes.analyse(differences.divergence(east, north))().mul(length));
      const mass = nodes
        .analyse(height)()
        .mul(gravity / speed);
      const flow = solve(coriolis(vorticity).sub(mass.mul(frequency)));
      const balance = solve(divergence().add(beta(flow)).neg());
      const [u, v] = differences.wind(
        corners.synthesize(coriolis(balance).mul(length).neg()),
        nodes.synthesize(flow().mul(length).neg()),
      );
      return {
        fast: [divergence, coriolis(flow), flow().mul(frequency)],
        change: [
          nodes.synthesize(
            balance()
              .mul(frequency)
              .mul(-speed / gravity),
          ),
          where(box({ y: [1, -2] }), u),
          where(box({ y: [0, -2] }), v),
        ],
      };
    },
  };
}

/** Transforms between harmonics and the nodes or, with a shift of a half, the corners. It weights each by its area. */
function harmonicsOn(
  globe: Globe,
  shift: number,
  space: Grid,
  truncation: number,
): Record<"analyse" | "synthesize", (value: Value) => Field> {
  const { grid, latitudeStep } = globe;
  const width = 2 * truncation + 1;
  const zonal = zonalTransform(grid, { columns: width, shift });
  const rows = range(grid.y.size - 2 * shift);
  const areas = rows.map((row) => areaAt(globe, row + shift));
  const mapOf = (weightAt: (row: number) => number): BlockMap => {
    const blocks = range(truncation + 1).flatMap((m) => {
      const degrees = range(truncation + 1).slice(Math.max(m, 1));
      const table = rows.map((row) =>
        legendreFunctions(m, truncation, Math.sin(latitudeAt(globe, row + shift))),
      );
      // On this grid a zonal harmonic has a small mean, which would change the mass.
      const means = degrees.map((n) =>
        m > 0 ? 0 : sum(areas.map((area, row) => area * table[row][n])) / sum(areas),
      );
      const weights = blockWeights(
        degrees.length,
        rows.length,
        (index, row) =>
          Math.sqrt(latitudeStep) * (table[row][degrees[index] - m] - means[index]) * weightAt(row + shift),
      );
      return columnsOf(m, width).map(
        (column): Block => ({
          targets: degrees.map((n) => ((n >> 1) + 1) * space.x.size + 2 * column + (n % 2)),
          sources: rows.map((row) => row * width + column),
          weights,
        }),
      );
    });
    return blockMap("Legendre transform", zonal.waves, space, blocks);
  };
  const [analysis, synthesis] = [mapOf((row) => areaAt(globe, row)), mapOf(() => 1).transposed()];
  return {
    analyse: (value) => analysis(zonal.analyse(value)),
    synthesize: (value) => zonal.synthesize(synthesis(value)),
  };
}

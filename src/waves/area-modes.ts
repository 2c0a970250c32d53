/**
 * The normal modes of a limited area on the sphere, with all the beta terms (Bijlsma, 1991). The velocity potential, the
 * streamfunction and the geopotential are taken as periodic from west to east, and as 0 on the other two edges. They
 * are expanded in the eigenfunctions of the five-point Laplacian.
 */
import type { BetaTerms, ModesRequest, NormalModes } from "../dynamics/wave-contract.ts";
import { type HostMatrix, symmetricEigensystem, tabulate, times } from "../linalg/host.ts";
import { cosineAt, type Graticule, laplacianRow, latitudeAt, RADIANS } from "../stencil/c-grid.ts";
import { range } from "../support/arrays.ts";
import { listModes, type Mode, modesOf } from "./mode-lists.ts";

export interface Area extends Graticule {
  readonly rotation: number;
}

/** The western and the eastern edge count as one node of the ring. */
export const ringOf = ({ grid }: Area): number => grid.x.size - 1;

export const innerRows = ({ grid }: Area): number[] => range(grid.y.size - 1).slice(1);

/** The Coriolis parameter half way between the northern and the southern edge. */
export function meanCoriolis(area: Area): number {
  return 2 * area.rotation * Math.sin(latitudeAt(area, (area.grid.y.size - 1) / 2));
}

export interface AreaWaves {
  /** The Laplacian's eigenvalues are minus the squares of these. */
  readonly wavenumbers: readonly number[];
  /** Its eigenfunctions on the inner rows, as columns. They are orthonormal with the latitude's cosine as weight. */
  readonly functions: HostMatrix;
  /**
   * A mode's vector holds the coefficients of the velocity potential times -i, of the streamfunction, and of the
   * geopotential. The first two are multiplied by their wavenumbers, and the last is divided by the waves' speed.
   */
  modesAt(geopotential: number): Mode[];
}

export function areaWaves(area: Area, wavenumber: number, beta: BetaTerms): AreaWaves {
  const { radius, rotation, latitudeStep, longitudeStep } = area;
  const [rows, angle] = [innerRows(area), (2 * Math.PI * wavenumber) / ringOf(area)];
  const count = rows.length;
  const cosines = rows.map((row) => cosineAt(area, row));
  const roots = cosines.map(Math.sqrt);
  const equations = rows.map((row) => laplacianRow(area, row, -4 * Math.sin(angle / 2) ** 2));
  const laplacian = tabulate(count, count, (row, column) => equations[row][column - row + 1] ?? 0);
  const { values, vectors } = symmetricEigensystem(laplacian.mulColumnVector(roots).divRowVector(roots));
  const [wavenumbers, functions] = [values.map((value) => Math.sqrt(-value)), vectors.divColumnVector(roots)];

  // This is the Laplacian of the Coriolis terms, for each eigenfunction.
  const turned = tabulate(count, count, (row, column) => {
    const at = (other: number): number => (other >= 0 && other < count ? functions.get(other, column) : 0);
    const slope = (cosines[row] * (at(row + 1) - at(row - 1))) / (2 * latitudeStep * radius ** 2);
    return (
      2 * rotation * (wavenumbers[column] ** 2 * Math.sin(latitudeAt(area, rows[row])) * at(row) - slope)
    );
  });
  const full = times(functions.transpose().mulRowVector(cosines), turned);
  const coriolis = (row: number, column: number): number => {
    if (beta === "constant" || beta === "none") return row === column ? meanCoriolis(area) : 0;
    return beta === "all" || row === column
      ? full.get(row, column) / (wavenumbers[row] * wavenumbers[column])
      : 0;
  };
  const drift = (index: number): number =>
    beta === "none"
      ? 0
      : (2 * rotation * Math.sin(angle)) / (longitudeStep * (radius * wavenumbers[index]) ** 2);
  return {
    wavenumbers,
    functions,
    modesAt(geopotential) {
      const matrix = tabulate(3 * count, 3 * count, (row, column) => {
        const [left, right] = [row, column].map((own) => Math.floor(own / count));
        const index = row % count;
        if (left + right === 1) return -coriolis(index, column % count);
        if (column % count !== index) return 0;
        if (left === right) return left < 2 ? drift(index) : 0;
        return left + right === 2 ? wavenumbers[index] * Math.sqrt(geopotential) : 0;
      });
      return modesOf(matrix, count);
    },
  };
}

export function describeAreaModes(
  area: Area,
  { wavenumber, beta = "all" }: ModesRequest,
  geopotential: number,
): NormalModes {
  const { wavenumbers, functions, modesAt } = areaWaves(area, wavenumber, beta);
  const count = wavenumbers.length;
  const names = ["velocity potential", "streamfunction", "geopotential"];
  const profileOf = ({ vector }: Mode, part: number): number[] => {
    const coefficients = tabulate(
      count,
      1,
      (index) => vector[part * count + index] * (part < 2 ? 1 / wavenumbers[index] : Math.sqrt(geopotential)),
    );
    return functions.mmul(coefficients).getColumn(0);
  };
  const latitudes = innerRows(area).map((row) => latitudeAt(area, row) / RADIANS);
  return {
    wavenumber,
    geopotential,
    ...listModes(modesAt(geopotential), (mode) =>
      Object.fromEntries(names.map((name, part) => [name, profileOf(mode, part)]).reverse()),
    ),
    axis: "latitude (degrees)",
    places: Object.fromEntries(names.map((name) => [name, latitudes]).reverse()),
  };
}

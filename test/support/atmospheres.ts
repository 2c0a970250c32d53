/** States and float64 measures for the tests of the global model and the layered one. */
import { range } from "../../src/support/arrays.ts";

export const GRAVITY = 9.80665;
const RADIANS = Math.PI / 180;

/** The global model with nothing but its dynamics. */
export const FREE_GLOBE = { name: "global-shallow-water", drag: 0, diffusion: 0, mountain: 0 };

export const rms = (values) => Math.sqrt(values.reduce((total, own) => total + own * own, 0) / values.length);

export const minus = (left, right) => Float64Array.from(left, (own, index) => own - right[index]);

/** Helpers for a state of h, u and v on the global grid with `nx` longitudes. */
export function globeOf(
  nx,
  { radius = 6.371e6, rotation = (2 * Math.PI) / 86_400, geopotential = 1e5 } = {},
) {
  const [ny, step] = [nx / 2 + 1, (2 * Math.PI) / nx];
  const nodes = nx * ny;
  const latitudeAt = (row) => row * step - Math.PI / 2;
  const cosineAt = (row) => (row <= 0 || row >= ny - 1 ? 0 : Math.cos(latitudeAt(row)));
  const areaAt = (row) => cosineAt(row) || cosineAt(0.5) / 4;
  const meanOf = (value) =>
    range(nodes).reduce((total, node) => total + value(node) * areaAt(Math.floor(node / nx)), 0) /
    range(ny).reduce((total, row) => total + nx * areaAt(row), 0);

  /** Each function takes the latitude and the longitude of its own point, in radians. */
  const stateOf = ({ h = () => 0, u = () => 0, v = () => 0 }) =>
    Float64Array.from(range(3 * nodes), (index) => {
      const [column, row, part] = [index % nx, Math.floor(index / nx) % ny, Math.floor(index / nodes)];
      if (part === 0) return h(latitudeAt(row), cosineAt(row) > 0 ? column * step : 0);
      if (part === 1) return cosineAt(row) > 0 ? u(latitudeAt(row), (column + 0.5) * step) : 0;
      return row < ny - 1 ? v(latitudeAt(row + 0.5), column * step) : 0;
    });

  /** A solid rotation of 20 m/s in balance, with a bump of so many m²/s² at 45 degrees north. */
  const bumped = (bump, east = Math.PI, width = 1e6) =>
    stateOf({
      u: (latitude) => 20 * Math.cos(latitude),
      h(latitude, longitude) {
        const cosine = Math.SQRT1_2 * (Math.sin(latitude) + Math.cos(latitude) * Math.cos(longitude - east));
        const distance = radius * Math.acos(Math.min(1, cosine));
        const rest = -(20 * radius * rotation + 200) * (Math.sin(latitude) ** 2 - 1 / 3);
        return (rest + bump * Math.exp(-((distance / width) ** 2))) / GRAVITY;
      },
    });

  /** The area mean of the magnitude of the geopotential's filtered tendency, in m²/s³. */
  function noiseOf(state) {
    const at = (part, column, row) => state[part * nodes + row * nx + ((column + nx) % nx)];
    const depth = (column, row) => geopotential + GRAVITY * at(0, column, row);
    const east = (column, row) => (at(1, column, row) * (depth(column, row) + depth(column + 1, row))) / 2;
    const north = (column, row) =>
      row < 0 || row > ny - 2
        ? 0
        : (cosineAt(row + 0.5) * at(2, column, row) * (depth(column, row) + depth(column, row + 1))) / 2;
    const rows = range(ny).map((row) => {
      const raw = range(nx).map(
        (column) =>
          (east(column, row) - east(column - 1, row) + north(column, row) - north(column, row - 1)) /
          (radius * step * areaAt(row)),
      );
      const gainAt = (wave) =>
        wave ? Math.min(1, cosineAt(row) / (Math.cos(45 * RADIANS) * Math.sin((wave * step) / 2))) : 1;
      const kernel = range(nx).map(
        (lag) =>
          range(nx).reduce((total, wave) => total + gainAt(wave) * Math.cos(wave * lag * step), 0) / nx,
      );
      return range(nx).map((to) =>
        raw.reduce((total, own, from) => total + own * kernel[(to - from + nx) % nx], 0),
      );
    });
    return meanOf((node) => Math.abs(rows[Math.floor(node / nx)][node % nx]));
  }

  /** The mean of the energy of the linear equations, in m²/s². */
  const energyOf = (state) =>
    meanOf((node) => (GRAVITY * state[node]) ** 2 / geopotential + state[nodes + node] ** 2) +
    meanOf((node) => {
      const row = Math.floor(node / nx);
      return (state[2 * nodes + node] ** 2 * cosineAt(row + 0.5)) / areaAt(row);
    });

  return {
    settings: { ...FREE_GLOBE, nx, ny, radius, rotation, geopotential },
    nodes,
    step,
    stateOf,
    bumped,
    noiseOf,
    energyOf,
    massOf: (state) => meanOf((node) => state[node]),
  };
}

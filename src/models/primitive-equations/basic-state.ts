/** The balanced jet that surrounds the limited area, and the disturbances that start its waves. All run on the host. */
import { latitudeAt } from "../../stencil/c-grid.ts";
import type { NodeFunction } from "../../stencil/expression.ts";
import { range, sum } from "../../support/arrays.ts";
import { type Area, meanCoriolis } from "../../waves/area-modes.ts";
import { layerLogarithms } from "../../waves/vertical-modes.ts";
import type { HybridLevels } from "./hybrid-levels.ts";
import { GAS_CONSTANT, GRAVITY, type PrimitiveSettings, SEA_LEVEL } from "./settings.ts";

export type Flow = Record<"u" | "v" | "T" | "ps", NodeFunction>;

/** The temperatures at sea level and in the stratosphere, in K. */
export const [SEA_TEMPERATURE, STRATOSPHERE] = [288, 216.5];

/** The jet is strongest at 250 hPa. Here and below, the height is the logarithm of the sea level's pressure over one's own. */
const JET_HEIGHT = Math.log(4);

/** How the jet varies with height, and that function's derivative. It is 0 at sea level. */
function jetProfile(height: number): [value: number, slope: number] {
  const share = height / JET_HEIGHT;
  const decay = Math.exp((1 - share ** 2) / 2);
  return [share * decay, ((1 - share ** 2) * decay) / JET_HEIGHT];
}

/** A streamfunction in m^2/s, as its part at sea level and the part that varies with height as the jet does. */
type Disturbance = (x: number, y: number) => readonly [surface: number, aloft: number];

export class BasicState {
  /** The height of the ground, in metres. */
  readonly ground: (i: number, j: number) => number;
  readonly flow: Flow;
  /** For each row, the integrals from the middle row of the two forces that balance the jet. */
  private readonly forces: number[][];
  private readonly surfaces: Float64Array;
  private readonly winds: number[][];

  constructor(
    private readonly settings: PrimitiveSettings,
    private readonly area: Area,
    private readonly levels: HybridLevels,
  ) {
    const { nx, ny, mountain } = settings;
    this.ground = (i, j) =>
      mountain * Math.exp(-((i - (nx - 1) / 2) ** 2 + (j - (ny - 1) / 2) ** 2) / (Math.min(nx, ny) / 8) ** 2);
    this.forces = range(ny).map((row) => this.forcesTo(row));
    this.surfaces = new Float64Array(nx * ny).map((_, node) =>
      this.surfaceAt(node % nx, Math.floor(node / nx)),
    );
    this.winds = this.balancedWinds();
    this.flow = this.disturbed(() => [0, 0]);
  }

  /** The temperature at a height of the atmosphere at rest, whose tropopause is rounded off. */
  restingTemperature(height: number): number {
    const fallen = SEA_TEMPERATURE * Math.exp((-GAS_CONSTANT * this.settings.lapseRate * height) / GRAVITY);
    return (fallen ** 30 + STRATOSPHERE ** 30) ** (1 / 30);
  }

  /** A lone cyclone in the west, which grows as it crosses the area. */
  initial(): Flow {
    const { nx, ny, disturbance } = this.settings;
    const width = Math.min(nx, ny) / 8;
    const strength = -Math.sign(meanCoriolis(this.area)) * 2 * disturbance * width * this.cell;
    const flow = this.disturbed((x, y) => [
      strength * Math.exp(-((x - nx / 4) ** 2 + (y - (ny - 1) / 2) ** 2) / width ** 2),
      0,
    ]);
    // The last column of the eastward wind lies outside the area.
    return { ...flow, u: (i, j, k) => (i < nx - 1 ? flow.u(i, j, k) : 0) };
  }

  /** A sum of waves with random amplitudes, in geostrophic and hydrostatic balance. */
  random(uniform: () => number): Flow {
    const { nx, ny, disturbance } = this.settings;
    const [across, down] = [nx / 5, ny / 6].map((count) => range(Math.min(16, Math.ceil(count))));
    const waves = across.flatMap((east) => down.map((north) => [(east + 1) / nx, (north + 1) / ny]));
    const amplitudes = waves.map(([east, north]) => {
      const size =
        (3 * disturbance * this.cell) / (Math.PI * Math.hypot(east, north) * Math.sqrt(waves.length));
      return [size * (2 * uniform() - 1), size * (2 * uniform() - 1)];
    });
    return this.disturbed((x, y) => {
      const shapes = waves.map(
        ([east, north]) => Math.sin(Math.PI * east * x) * Math.sin(Math.PI * north * y),
      );
      const [surface, aloft] = [0, 1].map((part) =>
        sum(shapes.map((shape, wave) => shape * amplitudes[wave][part])),
      );
      return [surface, aloft];
    });
  }

  private get cell(): number {
    return this.area.radius * this.area.latitudeStep;
  }

  private jetAt(row: number): number {
    const { ny, jet } = this.settings;
    return jet * Math.exp(-(((row - (ny - 1) / 2) / (ny / 5)) ** 2));
  }

  private forcesTo(row: number): number[] {
    const { radius, rotation, latitudeStep } = this.area;
    const [middle, steps] = [(this.settings.ny - 1) / 2, 64];
    const places = range(steps).map((step) => middle + ((row - middle) * (step + 0.5)) / steps);
    const integral = (force: (wind: number, latitude: number) => number): number =>
      (sum(places.map((place) => force(this.jetAt(place), latitudeAt(this.area, place)))) *
        (row - middle) *
        latitudeStep) /
      steps;
    return [
      integral((wind, latitude) => 2 * rotation * radius * Math.sin(latitude) * wind),
      integral((wind, latitude) => Math.tan(latitude) * wind ** 2),
    ];
  }

  private temperatureAt(row: number, height: number): number {
    const [[value, slope], [coriolis, curvature]] = [jetProfile(height), this.forces[row]];
    return this.restingTemperature(height) - (slope * (coriolis + 2 * value * curvature)) / GAS_CONSTANT;
  }

  /** Climbs from sea level to the ground by the hydrostatic equation. */
  private surfaceAt(i: number, j: number): number {
    const steps = 8;
    const rise = (GRAVITY * this.ground(i, j)) / (GAS_CONSTANT * steps);
    let height = 0;
    for (let step = 0; step < steps && rise > 0; step++)
      height += rise / this.temperatureAt(j, height + rise / this.temperatureAt(j, height) / 2);
    return SEA_LEVEL * Math.exp(-height);
  }

  /**
   * The wind on each level of each row that balances the geopotential which the model itself finds at sea level. The
   * jet's own formula would miss that by the error of the levels.
   */
  private balancedWinds(): number[][] {
    const { radius, rotation, latitudeStep } = this.area;
    const { depths, alphas } = layerLogarithms(this.levels.edgesAt(SEA_LEVEL));
    const profiles = this.levels
      .pressuresAt(SEA_LEVEL)
      .map((pressure) => jetProfile(Math.log(SEA_LEVEL / pressure)));
    const [first, second] = [
      profiles.map(([, slope]) => slope),
      profiles.map(([value, slope]) => 2 * value * slope),
    ].map((slopes) =>
      slopes.map(
        (slope, level) =>
          alphas[level] * slope + sum(slopes.map((own, lower) => (lower > level ? depths[lower] * own : 0))),
      ),
    );
    return range(this.settings.ny).map((row) => {
      const latitude = latitudeAt(this.area, row);
      const [south, north] = [-0.5, 0.5].map((side) => this.forcesTo(row + side));
      const [coriolis, tangent] = [2 * rotation * radius * Math.sin(latitude), Math.tan(latitude)];
      return first.map((own, level) => {
        const force = (own * (north[0] - south[0]) + second[level] * (north[1] - south[1])) / latitudeStep;
        const root = Math.sqrt(Math.max(0, coriolis ** 2 + 4 * tangent * force));
        return Math.abs(coriolis) > 1
          ? (2 * force) / (coriolis + Math.sign(coriolis) * root)
          : own * this.jetAt(row);
      });
    });
  }

  /** Adds a disturbance to the jet. It fades out before the relaxation zone. */
  private disturbed(disturbance: Disturbance): Flow {
    const { area, levels, cell, winds } = this;
    const { nx, ny, relaxationWidth } = this.settings;
    const fade = (place: number, size: number): number =>
      Math.sin(
        (Math.PI / 2) * Math.max(0, Math.min(1, (Math.min(place, size - 1 - place) - 2) / relaxationWidth)),
      ) ** 2;
    const [atNodes, atCorners] = [0, 0.5].map((shift) =>
      range(nx * ny).map((node) => {
        const [x, y] = [(node % nx) + shift, Math.floor(node / nx) + shift];
        return disturbance(x, y).map((own) => own * fade(x, nx) * fade(y, ny));
      }),
    );
    const coriolisAt = (row: number): number => 2 * area.rotation * Math.sin(latitudeAt(area, row));
    const surfaces = this.surfaces.map((own, node) => {
      const row = Math.floor(node / nx);
      return (
        own * Math.exp((coriolisAt(row) * atNodes[node][0]) / (GAS_CONSTANT * this.temperatureAt(row, 0)))
      );
    });
    const heightsOver = (surface: number): number[] =>
      levels.pressuresAt(surface).map((pressure) => Math.log(SEA_LEVEL / pressure));
    const heights = Array.from(surfaces, heightsOver);
    const profile = heightsOver(SEA_LEVEL).map((height) => jetProfile(height)[0]);
    const streamAt = (i: number, j: number, k: number): number =>
      i < 0 || j < 0 ? 0 : atCorners[j * nx + i][0] + atCorners[j * nx + i][1] * profile[k];
    return {
      u: (i, j, k) => {
        const lifted = this.jetAt(j) * (jetProfile(heights[j * nx + i][k])[0] - profile[k]);
        return winds[j][k] + lifted + (streamAt(i, j - 1, k) - streamAt(i, j, k)) / cell;
      },
      v: (i, j, k) =>
        (streamAt(i, j, k) - streamAt(i - 1, j, k)) /
        (area.radius * area.longitudeStep * Math.cos(latitudeAt(area, j + 0.5))),
      T: (i, j, k) => {
        const height = heights[j * nx + i][k];
        return (
          this.temperatureAt(j, height) +
          (coriolisAt(j) * atNodes[j * nx + i][1] * jetProfile(height)[1]) / GAS_CONSTANT
        );
      },
      ps: (i, j) => surfaces[j * nx + i],
    };
  }
}

/** What the models of the atmosphere share. */
import { RADIANS } from "../stencil/c-grid.ts";

export const DAY = 86_400;

export const EARTH_RADIUS_IN_METRES = 6.371e6;

/** The Earth's rate of rotation against the stars, in radians a second. */
export const EARTH_ROTATION = 7.292e-5;

export const WINDS = {
  u: { units: "m s-1", standardName: "eastward_wind" },
  v: { units: "m s-1", standardName: "northward_wind" },
} as const;

/** The shape of two jets at 45 degrees either side of the equator. They are narrow enough to be unstable. */
export function jetShape(latitude: number): number {
  return Math.exp(-(((Math.abs(latitude) - 45) / 9) ** 2));
}

type Degrees = readonly [latitude: number, longitude: number];

/** A Gaussian hill of height 1, which falls by a factor of e over `width` metres of a great circle. */
export function hill(place: Degrees, centre: Degrees, width: number): number {
  const [[north, east], [otherNorth, otherEast]] = [place, centre].map((own) =>
    own.map((angle) => angle * RADIANS),
  );
  const cosine =
    Math.sin(north) * Math.sin(otherNorth) +
    Math.cos(north) * Math.cos(otherNorth) * Math.cos(east - otherEast);
  return Math.exp(-(((EARTH_RADIUS_IN_METRES * Math.acos(Math.max(-1, Math.min(1, cosine)))) / width) ** 2));
}

/** Properties of sea water by the formulas of Fofonoff and Millard (UNESCO Technical Papers in Marine Science 44, 1983). */

/** Returns the depth in metres at a sea pressure, which is 0 at the surface, in an ocean of 0 °C and salinity 35. */
export function depthOfPressure(decibars: number, latitude: number): number {
  const square = Math.sin((latitude * Math.PI) / 180) ** 2;
  const gravity = 9.780318 * (1 + (5.2788e-3 + 2.36e-5 * square) * square) + 1.092e-6 * decibars;
  const geopotential =
    (((-1.82e-15 * decibars + 2.279e-10) * decibars - 2.2512e-5) * decibars + 9.72659) * decibars;
  return geopotential / gravity;
}

/** Returns the sea pressure in decibars. It is the inverse of `depthOfPressure`. */
export function pressureOfDepth(metres: number, latitude: number): number {
  // A decibar is within 6% of a metre at any depth, so each correction gains more than a digit.
  let decibars = metres;
  for (let step = 0; step < 12; step++) {
    const shortfall = metres - depthOfPressure(decibars, latitude);
    decibars += shortfall;
    if (Math.abs(shortfall) < 1e-9) break;
  }
  return decibars;
}

/** Returns how much water warms as it is compressed without exchanging heat, in °C per decibar. */
function lapseRate(salinity: number, celsius: number, decibars: number): number {
  const excess = salinity - 35;
  const atSurface =
    ((6.6228e-10 * celsius - 6.836e-8) * celsius + 8.5258e-6) * celsius +
    3.5803e-5 +
    (1.8932e-6 - 4.2393e-8 * celsius) * excess;
  const linear =
    ((-5.4481e-14 * celsius + 8.733e-12) * celsius - 6.7795e-10) * celsius +
    1.8741e-8 +
    (2.7759e-12 * celsius - 1.1351e-10) * excess;
  const quadratic = (-2.1687e-16 * celsius + 1.8676e-14) * celsius - 4.6206e-13;
  return atSurface + (linear + quadratic * decibars) * decibars;
}

/**
 * Returns the temperature in °C that the water would have if it were raised to the surface. The formula is for
 * the temperature scale of 1968, and using it with that of 1990 changes the result by less than 0.001 °C.
 */
export function potentialTemperature(salinity: number, celsius: number, decibars: number): number {
  const change = (temperature: number, pressure: number): number =>
    -decibars * lapseRate(salinity, temperature, pressure);
  // The published algorithm takes one step of Gill's form of the Runge-Kutta method.
  const root = Math.SQRT1_2;
  const first = change(celsius, decibars);
  const second = change(celsius + first / 2, decibars / 2);
  const third = change(celsius + (root - 0.5) * first + (1 - root) * second, decibars / 2);
  const fourth = change(celsius - root * second + (1 + root) * third, 0);
  return celsius + (first + 2 * (1 - root) * second + 2 * (1 + root) * third + fourth) / 6;
}

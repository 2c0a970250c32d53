/** The cost of a departure z, where z is in units of the observation's error. */
export interface ErrorLaw {
  cost(departure: number): number;
  /**
   * Returns the cost's derivative divided by z, which is the observation's weight relative to a Gaussian's.
   */
  weight(departure: number): number;
}

export const GAUSSIAN: ErrorLaw = { cost: (departure) => departure ** 2 / 2, weight: () => 1 };

/** An observation whose weight ends below this counts as rejected. */
export const LEAST_WEIGHT = 0.25;

/**
 * The error law of variational quality control (Andersson and Järvinen, 1999). An error is gross with this
 * probability, and is then uniform out to `halfWidth` standard deviations. The cost levels off, so a gross
 * error loses its pull on the analysis.
 */
export function gaussianPlusFlat(probability: number, halfWidth: number): ErrorLaw {
  const gamma = (probability * Math.sqrt(2 * Math.PI)) / (2 * halfWidth * (1 - probability));
  const likelihood = (departure: number): number => Math.exp(-(departure ** 2) / 2);
  return {
    cost: (departure) => -Math.log((gamma + likelihood(departure)) / (gamma + 1)),
    weight: (departure) => likelihood(departure) / (gamma + likelihood(departure)),
  };
}

export function errorLawOf({
  grossProbability,
  grossWidth,
}: {
  grossProbability?: number;
  grossWidth?: number;
}): ErrorLaw {
  return grossProbability && grossWidth ? gaussianPlusFlat(grossProbability, grossWidth) : GAUSSIAN;
}

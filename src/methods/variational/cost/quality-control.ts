/** What a departure z costs, in units of its error. */
export interface ErrorLaw {
  cost(departure: number): number;
  /** The cost's slope over z. */
  weight(departure: number): number;
}

export const GAUSSIAN: ErrorLaw = { cost: (departure) => departure ** 2 / 2, weight: () => 1 };

/** An observation whose weight ends below this counts as rejected. */
export const LEAST_WEIGHT = 0.25;

/**
 * Variational quality control (Andersson and Järvinen, 1999): with this probability an error is gross, and then flat
 * out to `halfWidth` deviations. The cost levels off, so a gross error loses its pull.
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

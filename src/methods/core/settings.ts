/** The settings that several families of methods share. */

import { RADIUS } from "../../observations/localization.ts";
import { nonNegativeNumber, wholeNumber } from "../../support/settings.ts";
import { INFLATION } from "./inflation.ts";

/** Every method accepts this setting in a run. */
export const MODEL_ERROR = {
  /**
   * The standard deviation of the model error that the method assumes in each cycle, in the units of the
   * state. The default is the experiment's `modelError`.
   */
  modelError: nonNegativeNumber().optional(),
};

export const FILTER_SETTINGS = {
  /**
   * The factor that multiplies the spread after each analysis. With "adaptive", a factor from 1 to 3 is
   * estimated from the innovations and applied before the analysis.
   */
  inflation: INFLATION.default(1),
  ...MODEL_ERROR,
};

export const SAMPLES = {
  /** The number of random states to draw from the last analysis of the run. By default none are drawn. */
  samples: wholeNumber(1, 2048).optional(),
};

/** A method whose default inflation depends on its other settings uses this schema. */
export const OPTIONAL_INFLATION = INFLATION.optional();

/** Every offline method takes a radius, and they must share its schema. */
export const OPTIONAL_RADIUS = RADIUS.optional();

/** The settings that several families of methods share. */

import { RADIUS } from "../../observations/localization.ts";
import { nonNegativeNumber, wholeNumber } from "../../support/settings.ts";
import { INFLATION } from "./inflation.ts";

/** Every method takes this. */
export const MODEL_ERROR = {
  /** The standard deviation of the model error that the method assumes in each cycle. The default is the experiment's. */
  modelError: nonNegativeNumber().optional(),
};

export const FILTER_SETTINGS = {
  /** Multiplies the spread after each analysis. With "adaptive", a factor is estimated and applied before it. */
  inflation: INFLATION.default(1),
  ...MODEL_ERROR,
};

export const SAMPLES = {
  /** How many draws from the posterior the run ends with. */
  samples: wholeNumber(1, 2048).optional(),
};

/** A method whose default inflation depends on its other settings uses this schema. */
export const OPTIONAL_INFLATION = INFLATION.optional();

/** Every offline method takes a radius, and they must share its schema. */
export const OPTIONAL_RADIUS = RADIUS.optional();

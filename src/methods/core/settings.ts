import { nonNegativeNumber, wholeNumber } from "../../support/settings.ts";
import { INFLATION } from "./inflation.ts";

/** The model error that a method assumes, if not the experiment's. Every method takes it. */
export const MODEL_ERROR = { modelError: nonNegativeNumber().optional() };

export const FILTER_SETTINGS = { inflation: INFLATION.default(1), ...MODEL_ERROR };

/** How many draws from the posterior a run ends with. */
export const SAMPLES = { samples: wholeNumber(1, 2048).optional() };

/** For a method whose default depends on its other settings. */
export const OPTIONAL_INFLATION = INFLATION.optional();

import { nonNegativeNumber } from "../support/settings.ts";
import { INFLATION } from "./inflation.ts";

/** The settings that every filter has. */
export const FILTER_SETTINGS = {
  inflation: INFLATION.default(1),
  /** The model error that the filter assumes, if not the experiment's. */
  modelError: nonNegativeNumber().optional(),
};

/** For a method whose default depends on its other settings. */
export const OPTIONAL_INFLATION = INFLATION.optional();

import { z } from "zod";
import { nonNegativeNumber } from "../support/settings.ts";

/** The settings that every filter has. */
export const FILTER_SETTINGS = {
  /** Multiplies the anomalies after each analysis. */
  inflation: z.number({ error: "a number from 0.1 to 10" }).min(0.1).max(10).default(1),
  /** The model error that the filter assumes, if not the experiment's. */
  modelError: nonNegativeNumber().optional(),
};

/** For a method whose default depends on its other settings. */
export const OPTIONAL_INFLATION = FILTER_SETTINGS.inflation.unwrap().optional();

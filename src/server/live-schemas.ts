/** The requests and responses of live runs. */
import { z } from "zod";
import { wholeNumber } from "../support/settings.ts";
import { either, FILE, ROWS, RUN_REQUEST } from "./schemas.ts";

export const LIVE_REQUEST = RUN_REQUEST.extend({
  /** A saved run to go on from, as this service or the library gave it. */
  from: either([FILE], "a saved run, as {name, base64}").optional(),
});

export const STEP_REQUEST = z.strictObject({
  /** The cycle's observations: a list of rows, or a text file. By default there are none. */
  observations: either([ROWS, FILE], "a list of rows, or a file {name, base64}").optional(),
  /** The cycle that the step is meant for. Give it, and a request that is sent twice is refused the second time. */
  cycle: wholeNumber(0, 1e7).optional(),
});

export const LIVE_FIELD_QUERY = z.strictObject({
  /** Whether the field is sent as JSON or as the bytes of a .npy file. A large field is sent only as .npy. */
  format: z.enum(["json", "npy"]).default("json"),
  /** Asks for a forecast of the estimate or the members this many cycles ahead, which leaves the run as it is. */
  ahead: wholeNumber(0, 1e7).default(0).describe("The cycles to forecast it ahead, without changing the run"),
});

export const LIVE_RUN = z.object({
  id: z.string(),
  title: z.string().optional(),
  method: z.string(),
  model: z.object({ name: z.string(), fields: z.array(z.string()), shape: z.array(z.number()) }),
  started: z.iso.datetime(),
  cycle: z.number().describe("The last that is done, or -1 before the first"),
  status: z.enum(["active", "saved"]).describe("A saved run holds no memory, and wakes at its next request"),
});

export type LiveRun = z.output<typeof LIVE_RUN>;

const WARNINGS = { warnings: z.array(z.string()) };

export const LIVE_ANSWER = LIVE_RUN.extend(WARNINGS);
export const STEP_ANSWER = z.looseObject({ cycle: z.number(), ...WARNINGS }).describe("The cycle's scores");

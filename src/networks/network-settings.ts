/** The `observations` section of a twin experiment: each network's settings. */

import { z } from "zod";
import { OPERATORS } from "../observations/observations.ts";
import { SCREENING } from "../observations/screening.ts";
import { InputError } from "../support/errors.ts";
import {
  choose,
  flag,
  names,
  nonNegativeNumber,
  parseSettings,
  positiveNumber,
  requireMapping,
  share,
  wholeNumber,
} from "../support/settings.ts";
import { TABLE } from "./observation-record.ts";

const COMMON = {
  std: positiveNumber().optional(),
  /** In place of `std`: a share of each site's climatological deviation. */
  relativeStd: positiveNumber().optional(),
  /** Observe only every so many cycles. */
  every: wholeNumber(1, 2 ** 28).optional(),
  /** The chance that any one observation is lost. */
  missing: share().optional(),
  /** Nothing is observed before this cycle. */
  firstCycle: wholeNumber(0, 2 ** 28).optional(),
  /** The chance that an observation has a gross error too: one that is flat out to `grossSize` deviations. */
  grossErrors: share().optional(),
  grossSize: positiveNumber().optional(),
  /** The errors that the method is told, if not the true ones: from the first site's to the last's, in equal ratios. */
  statedStd: z
    .tuple([positiveNumber(), positiveNumber()], { error: "two numbers above 0, as in [0.1, 1]" })
    .readonly()
    .optional(),
  /** Score how well the sites see the truth's leading singular vectors, and how many of those count. */
  visibility: flag().optional(),
  directions: wholeNumber(1, 512).optional(),
  ...SCREENING,
};
const SITES = wholeNumber(1, 2 ** 28);
const LISTS = { error: "a list of sites, each a list of indices, such as [[3, 5], [10, 2]]" };
const INDEX_LISTS: z.ZodType<readonly (readonly number[])[], readonly (readonly number[])[]> = z
  .array(z.array(z.number(LISTS), LISTS), LISTS)
  .min(1);

export const NETWORKS = {
  all: z.strictObject(COMMON),
  random: z.strictObject({ sites: SITES, moving: flag().optional(), ...COMMON }),
  "most-variable": z.strictObject({ sites: SITES, separation: nonNegativeNumber().default(4), ...COMMON }),
  track: z.strictObject({ sites: SITES, ...COMMON }),
  targeted: z.strictObject({ sites: SITES, moving: flag().default(false), ...COMMON }),
  rays: z.strictObject({
    sources: wholeNumber(1, 2048),
    receivers: wholeNumber(1, 2048),
    boxCox: z.number({ error: "a number from 1 to 100" }).min(1).max(100).optional(),
    ...COMMON,
  }),
  footprints: z.strictObject({ footprints: TABLE, ...COMMON }),
  listed: z.strictObject({ at: INDEX_LISTS, ...COMMON }),
  scattered: z.strictObject({
    sites: SITES,
    /** Drawn anew each cycle. */
    moving: flag().default(false),
    /** Fields or operators, which the sites take in turn. By default every field. */
    variables: names().optional(),
    operators: OPERATORS.optional(),
    ...COMMON,
  }),
} as const;

type Networks = typeof NETWORKS;
export type ObservationSettings =
  | z.input<Networks["all"]>
  | { [Name in keyof Networks]: { readonly network: Name } & z.input<Networks[Name]> }[keyof Networks];
export type NetworkSettings = {
  [Name in keyof Networks]: { readonly network: Name } & z.output<Networks[Name]>;
}[keyof Networks];

const DEFAULT_RELATIVE_STD = 0.1;

export function parseObservations(section: unknown): NetworkSettings {
  const { network = "all", ...given } = requireMapping(section, "observations");
  const schema = choose<z.ZodObject>(NETWORKS, network, "observations.network");
  const parsed = { network, ...parseSettings(schema, given, "observations") } as NetworkSettings;
  if (parsed.std && parsed.relativeStd) {
    throw new InputError(
      "observations.std and observations.relativeStd are both set. Keep one; null removes a setting.",
    );
  }
  return parsed.std ? parsed : { ...parsed, relativeStd: parsed.relativeStd ?? DEFAULT_RELATIVE_STD };
}

/** The `observations` section of a twin experiment: each network's settings. */

import { z } from "zod";
import { OPERATORS } from "../observations/observations.ts";
import { perKind } from "../observations/per-kind.ts";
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
import { TIMING } from "./timing.ts";

const COMMON = {
  /**
   * The standard deviation of every observation's error, in the units of what is observed: one number, or one
   * for each variable, as in {h: 10, default: 2}. Set this or `relativeStd`, but not both.
   */
  std: perKind<number>(
    (value) => positiveNumber().safeParse(value).success,
    { type: "number", exclusiveMinimum: 0 },
    "a number above 0, or one for each variable, as in {h: 10, default: 2}",
  ).optional(),
  /**
   * The standard deviation of each observation's error, as a multiple of the climatology's at its site. The
   * default is 0.1 unless `std` is set.
   */
  relativeStd: positiveNumber().optional(),
  /** Observes only the cycles whose number is a multiple of this. The default is 1. */
  every: wholeNumber(1, 2 ** 28).optional(),
  /**
   * Whether each observation is made at a random time within half a cycle of its own. The default is false, and they
   * are then all made at the cycle's time.
   */
  asynchronous: flag().optional(),
  ...TIMING,
  /** The probability that any one observation is lost. The default is 0. */
  missing: share().optional(),
  /** Nothing is observed before this cycle. The default is 0. */
  firstCycle: wholeNumber(0, 2 ** 28).optional(),
  /** The probability that an observation has a gross error on top of its usual one. The default is 0. */
  grossErrors: share().optional(),
  /** Gross errors are uniform between plus and minus this many standard deviations. The default is 20. */
  grossSize: positiveNumber().optional(),
  /**
   * The standard deviations that the method is told, as [first site, last site], with a geometric progression
   * between them. By default the method is told the true ones.
   */
  statedStd: z
    .tuple([positiveNumber(), positiveNumber()], { error: "two numbers above 0, as in [0.1, 1]" })
    .readonly()
    .optional(),
  /**
   * Whether to score, in each observed cycle, how well the sites see the truth's leading singular vectors.
   * The default is false.
   */
  visibility: flag().optional(),
  /**
   * How many singular vectors count toward `visibility` and the choice of a targeted network. The default is
   * 20, or the number of unknowns if that is less.
   */
  directions: wholeNumber(1, 512).optional(),
  ...SCREENING,
};
const LEVELS = {
  /** In a model with levels: those to observe, counted from 0 at the top. The default is all of them. */
  levels: z
    .array(wholeNumber(0, 2 ** 16), { error: "a list of levels, such as [0]" })
    .min(1)
    .readonly()
    .optional(),
};
const ON_NODES = {
  /** The names of the fields to observe. The default is every field. */
  variables: names().optional(),
  ...LEVELS,
  ...COMMON,
};
const SITES = wholeNumber(1, 2 ** 28);
const LISTS = { error: "a list of sites, each a list of indices, such as [[3, 5], [10, 2]]" };
const INDEX_LISTS: z.ZodType<readonly (readonly number[])[], readonly (readonly number[])[]> = z
  .array(z.array(z.number(LISTS), LISTS), LISTS)
  .min(1);

export const NETWORKS = {
  /** Observes every element of the state that is free to vary. */
  all: z.strictObject(ON_NODES),
  /** Observes elements that are drawn at random. */
  random: z.strictObject({
    /** The number of sites. */
    sites: SITES,
    /** Whether the sites are drawn afresh in each cycle. The default is false. */
    moving: flag().optional(),
    ...ON_NODES,
  }),
  /** Observes the elements that vary most in the climatology. */
  "most-variable": z.strictObject({
    /** The number of sites. */
    sites: SITES,
    /** The least distance between two sites of the same field, in cells. */
    separation: nonNegativeNumber().default(4),
    ...ON_NODES,
  }),
  /**
   * Observes elements that are evenly spaced through the flattened state, and shifted at random in each
   * cycle.
   */
  track: z.strictObject({
    /** The number of sites. */
    sites: SITES,
    ...ON_NODES,
  }),
  /** Observes the elements that best see the truth's leading singular vectors. */
  targeted: z.strictObject({
    /** The number of sites. */
    sites: SITES,
    /**
     * Whether the sites are chosen afresh in each cycle. Otherwise they are chosen once, to suit eight states
     * of the climatology.
     */
    moving: flag().default(false),
    ...ON_NODES,
  }),
  /** Observes the elements that lower a forecast's error variance most, each allowing for those before it. */
  greedy: z.strictObject({
    /** The number of sites. */
    sites: SITES,
    /** How many cycles after the analysis the forecast's error is judged. */
    lead: wholeNumber(1, 1000).default(3),
    ...ON_NODES,
  }),
  /**
   * Observes the sums of the first field along straight rays from the left edge to the right. It needs `std`.
   */
  rays: z.strictObject({
    /** The number of sources, evenly spaced along the left edge. Each sends a ray to every receiver. */
    sources: wholeNumber(1, 2048),
    /** The number of receivers, evenly spaced along the right edge. */
    receivers: wholeNumber(1, 2048),
    /**
     * If this is set to a, the rays sum (1 + s / a)^a - 1 in place of the field s, which makes them
     * nonlinear.
     */
    boxCox: z.number({ error: "a number from 1 to 100" }).min(1).max(100).optional(),
    ...COMMON,
  }),
  /** Observes weighted sums that the user defines. It needs `std`. */
  footprints: z.strictObject({
    /**
     * A table with a row for each weight, which gives the footprint's name, the weight, and a place or an
     * element of the state. Each footprint is one site.
     */
    footprints: TABLE,
    ...COMMON,
  }),
  /** Observes the places that the user lists. */
  listed: z.strictObject({
    /**
     * The sites, each as indices from 0 into the state's shape, such as [[64, 10], [70, 12.5]]. An index
     * along an axis of the grid may be a fraction.
     */
    at: INDEX_LISTS,
    ...COMMON,
  }),
  /** Observes random places, which may lie between the nodes. */
  scattered: z.strictObject({
    /** The number of sites. */
    sites: SITES,
    /** Whether the sites are drawn afresh in each cycle. */
    moving: flag().default(false),
    /**
     * The names of the fields or operators to observe, which the sites take in turn. The default is every
     * field.
     */
    variables: names().optional(),
    /** Functions of the state, by name, that `variables` can list. Observing one needs `std`. */
    operators: OPERATORS.optional(),
    ...LEVELS,
    ...COMMON,
  }),
  /** Observes every field on every level above some stations, which lie at random places between the nodes. */
  soundings: z.strictObject({
    /** The number of stations. */
    stations: SITES,
    /** The number of further stations, which observe only the fields without levels, such as the surface pressure. */
    surfaceStations: wholeNumber(0, 2 ** 28).default(0),
    /** Whether the stations are drawn afresh in each cycle. */
    moving: flag().default(false),
    ...ON_NODES,
  }),
} as const;

type Networks = typeof NETWORKS;
/** The `observations` section of a twin experiment. Without `network`, every free element is observed. */
export type ObservationSettings =
  | z.input<Networks["all"]>
  | {
      [Name in keyof Networks]: {
        /** The kind of network, which decides what other settings there are. The default is "all". */
        readonly network: Name;
      } & z.input<Networks[Name]>;
    }[keyof Networks];
export type NetworkSettings = {
  [Name in keyof Networks]: { readonly network: Name } & z.output<Networks[Name]>;
}[keyof Networks];

/** Whether the sites are chosen on the device, from runs of the model. */
export function isDesigned({ network }: NetworkSettings): boolean {
  return network === "targeted" || network === "greedy";
}

const DEFAULT_RELATIVE_STD = 0.1;

export function parseObservations(section: unknown): NetworkSettings {
  const { network = "all", ...given } = requireMapping(section, "observations");
  const schema = choose<z.ZodObject>(NETWORKS, network, "observations.network");
  const owners = (key: string): string => {
    const others = Object.entries(NETWORKS).flatMap(([name, { shape }]) => (key in shape ? [name] : []));
    return others.length > 0 ? `It needs another observations.network: ${others.join(", ")}. ` : "";
  };
  const parsed = { network, ...parseSettings(schema, given, "observations", owners) } as NetworkSettings;
  if (parsed.std && parsed.relativeStd) {
    throw new InputError(
      "observations.std and observations.relativeStd are both set. Keep one; null removes a setting.",
    );
  }
  return parsed.std ? parsed : { ...parsed, relativeStd: parsed.relativeStd ?? DEFAULT_RELATIVE_STD };
}

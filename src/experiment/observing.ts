/** The `observations` section of a config: where a twin experiment measures, and how well. */
import { z } from "zod";
import { freeIndices, isFree, type Model } from "../dynamics/model.ts";
import { RandomStream } from "../linalg/random.ts";
import {
  fixedNetwork,
  mostVariableNetwork,
  type Network,
  randomNetwork,
  trackNetwork,
} from "../observations/networks.ts";
import { InputError } from "../support/errors.ts";
import {
  choose,
  nonNegativeNumber,
  parseSettings,
  positiveNumber,
  requireMapping,
  wholeNumber,
} from "../support/settings.ts";
import { formatShape, quote } from "../support/words.ts";

const ERRORS = {
  std: positiveNumber().optional(),
  /** In place of `std`: a share of each site's climatological deviation. */
  relativeStd: positiveNumber().optional(),
};
const SITES = wholeNumber(1, 2 ** 28);
const INDEX_LISTS = z.custom<readonly (readonly number[])[]>(
  (value) => Array.isArray(value) && value.length > 0 && value.every(Array.isArray),
  "a list of sites, each a list of indices, such as [[3, 5], [10, 2]]",
);

const NETWORKS = {
  all: z.strictObject(ERRORS),
  random: z.strictObject({ sites: SITES, ...ERRORS }),
  "most-variable": z.strictObject({ sites: SITES, separation: nonNegativeNumber().default(4), ...ERRORS }),
  track: z.strictObject({ sites: SITES, ...ERRORS }),
  listed: z.strictObject({ at: INDEX_LISTS, ...ERRORS }),
} as const;

type Networks = typeof NETWORKS;
export type ObservationSettings =
  | z.input<Networks["all"]>
  | { [Name in keyof Networks]: { readonly network: Name } & z.input<Networks[Name]> }[keyof Networks];
type Parsed = {
  [Name in keyof Networks]: { readonly network: Name } & z.output<Networks[Name]>;
}[keyof Networks];

const DEFAULT_RELATIVE_STD = 0.1;

export interface ObservingPlan {
  readonly settings: Parsed;
  readonly count: number;
  /** Places the network, given each element's climatological deviation. */
  deploy(
    seed: number,
    climate: ArrayLike<number>,
  ): { network: Network; deviationAt: (site: number) => number };
}

export function parseObservations(section: unknown): Parsed {
  const { network = "all", ...given } = requireMapping(section, "observations");
  const schema = choose<z.ZodObject>(NETWORKS, network, "observations.network");
  const parsed = { network, ...parseSettings(schema, given, "observations") } as Parsed;
  if (parsed.std && parsed.relativeStd) {
    throw new InputError(
      "observations.std and observations.relativeStd are both set. Keep one; null removes a setting.",
    );
  }
  return parsed.std ? parsed : { ...parsed, relativeStd: parsed.relativeStd ?? DEFAULT_RELATIVE_STD };
}

export function planObservations(model: Model, section: unknown): ObservingPlan {
  const settings = parseObservations(section);
  const listed = settings.network === "listed" ? flattenSites(model, settings.at) : undefined;
  const count = "sites" in settings ? settings.sites : (listed?.length ?? model.degreesOfFreedom);
  if (count > model.degreesOfFreedom && !listed) {
    throw new InputError(
      `observations.sites is ${count}, and the state has only ${model.degreesOfFreedom} unknowns. Lower it.`,
    );
  }

  const meetsWalls =
    listed?.some((site) => !isFree(model, site)) ??
    (settings.network === "track" && model.degreesOfFreedom < model.size);
  if (meetsWalls && !settings.std) {
    throw new InputError(
      "These sites include walls, which never vary, so an error relative to that is 0. Set observations.std.",
    );
  }

  const place = (stream: RandomStream, climate: ArrayLike<number>): Network => {
    if (settings.network === "random") return randomNetwork(model, count, stream);
    if (settings.network === "track") return trackNetwork(model, count, stream);
    if (settings.network === "most-variable")
      return mostVariableNetwork(model, count, settings.separation, climate);
    return fixedNetwork(listed ?? freeIndices(model));
  };
  return {
    settings,
    count,
    deploy: (seed, climate) => ({
      network: place(new RandomStream(seed, "sites"), climate),
      deviationAt: (site) => {
        const deviation = settings.std ?? (settings.relativeStd ?? 0) * climate[site];
        if (deviation > 0) return deviation;
        throw new InputError(
          `observations.relativeStd gives no error at element ${site}, which never varies in the model's ` +
            "climatology. Set observations.std instead, or observe elsewhere.",
        );
      },
    }),
  };
}

function flattenSites({ shape }: Model, sites: readonly (readonly number[])[]): number[] {
  const seen = new Set<number>();
  for (const site of sites) {
    const fits = (index: number, axis: number): boolean =>
      Number.isInteger(index) && index >= 0 && index < shape[axis];
    if (site.length !== shape.length || !site.every(fits)) {
      throw new InputError(
        `observations.at holds ${quote(site)}, which is not an index, from 0, into the shape ${formatShape(shape)}.`,
      );
    }
    const element = site.reduce((flat, index, axis) => flat * shape[axis] + index, 0);
    if (seen.has(element))
      throw new InputError(`observations.at holds ${quote(site)} twice. List each site once.`);
    seen.add(element);
  }
  return [...seen];
}

/** The `observations` section of a twin experiment: where and when it measures, and how well. */
import { z } from "zod";
import { freeIndices, isFree, type Model } from "../dynamics/model.ts";
import { requireRank } from "../dynamics/states.ts";
import { readFootprints } from "../io/tables/footprint-table.ts";
import { RandomStream } from "../linalg/random.ts";
import { boxCox, crosswellRays, footprintSite } from "../observations/footprints.ts";
import { elementSite, locate, type Observable, observablesOf } from "../observations/interpolation.ts";
import { type Layout, modelLayout } from "../observations/layout.ts";
import {
  fixedNetwork,
  mostVariableNetwork,
  type Network,
  randomNetwork,
  scatteredSites,
  trackNetwork,
} from "../observations/networks.ts";
import {
  type Capacity,
  capacityOf,
  OPERATORS,
  type Operators,
  pointCapacity,
  type Site,
} from "../observations/observations.ts";
import { SCREENING } from "../observations/screening.ts";
import { largest, sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import {
  choose,
  flag,
  names,
  nonNegativeNumber,
  parseSettings,
  positiveNumber,
  requireMapping,
  wholeNumber,
} from "../support/settings.ts";
import { formatShape, quote } from "../support/words.ts";
import { TABLE } from "./observation-record.ts";

const COMMON = {
  std: positiveNumber().optional(),
  /** In place of `std`: a share of each site's climatological deviation. */
  relativeStd: positiveNumber().optional(),
  /** Observe only every so many cycles. */
  every: wholeNumber(1, 2 ** 28).optional(),
  /** The chance that any one observation is lost. */
  missing: z.number({ error: "a share from 0 to 1" }).min(0).max(1).optional(),
  /** Nothing is observed before this cycle. */
  firstCycle: wholeNumber(0, 2 ** 28).optional(),
  /** The chance that an observation has a gross error too: one that is flat out to `grossSize` deviations. */
  grossErrors: z.number({ error: "a share from 0 to 1" }).min(0).max(1).optional(),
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
type Parsed = {
  [Name in keyof Networks]: { readonly network: Name } & z.output<Networks[Name]>;
}[keyof Networks];

const DEFAULT_RELATIVE_STD = 0.1;
const DEFAULT_DIRECTIONS = 20;

/** Elements are counted in float32, and all the rays' entries are listed on the host. */
const [MOST_TARGETED, MOST_RAY_ENTRIES] = [2 ** 24, 2e7];

export interface Instrument extends Site {
  readonly deviation: number;
}

export interface ObservingPlan {
  readonly settings: Parsed;
  readonly capacity: Capacity;
  /** What it may observe. */
  readonly kinds: readonly Pick<Site, "variable">[];
  readonly operators?: Operators;
  /** Whether every cycle that is observed has the same sites. */
  isFixed(): boolean;
  readonly hasFootprints: boolean;
  readonly needsClimatology: boolean;
  /** Places the network, given each element's climatological deviation, and for a targeted one the elements chosen. */
  deploy(
    seed: number,
    climate: ArrayLike<number>,
    chosen?: Network,
  ): (cycle: number) => readonly Instrument[];
}

/** The sites of each cycle. A fixed network returns the same array every time. */
type Placement = Pick<ObservingPlan, "capacity"> & {
  readonly variables: readonly string[];
  readonly meetsWalls: boolean;
  readonly operators?: Operators;
  place(
    stream: RandomStream,
    climate: ArrayLike<number>,
    chosen?: Network,
  ): (cycle: number) => readonly Site[];
};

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
  const given = parseObservations(section);
  const { network, visibility } = given;
  const isDirected = visibility || network === "targeted";
  if (given.directions && !isDirected)
    throw new InputError(
      "observations.directions applies only to a targeted network, or with observations.visibility. Leave it out.",
    );
  const settings = isDirected
    ? { ...given, directions: given.directions ?? Math.min(DEFAULT_DIRECTIONS, model.degreesOfFreedom) }
    : given;
  requireRank(model, settings.directions ?? 1, "observations.directions");
  if (network === "targeted" && model.size > MOST_TARGETED)
    throw new InputError(`A targeted network takes at most ${MOST_TARGETED} unknowns. Use most-variable.`);
  const hasFootprints = network === "rays" || network === "footprints";
  const isMoving = network === "track" || ("moving" in settings && settings.moving);
  const layout = modelLayout(model);
  const { capacity, variables, meetsWalls, operators, place } =
    settings.network === "listed"
      ? placeListed(model, layout, settings.at)
      : settings.network === "scattered"
        ? placeScattered(layout, settings)
        : settings.network === "rays" || settings.network === "footprints"
          ? placeFootprints(model, layout, settings)
          : placeOnNodes(model, layout, settings);
  if (meetsWalls && !settings.std) {
    throw new InputError(
      "These sites include walls, which never vary, so an error relative to that is 0. Set observations.std.",
    );
  }
  for (const name of settings.blacklist ?? [])
    choose(Object.fromEntries(variables.map((own) => [own, true])), name, "observations.blacklist entry");
  return {
    settings,
    capacity,
    kinds: variables.map((variable) => ({ variable })),
    operators,
    isFixed: () => !isMoving && !settings.missing,
    hasFootprints,
    needsClimatology: !settings.std || network === "most-variable" || (network === "targeted" && !isMoving),
    deploy(seed, climate, chosen) {
      const sitesAt = place(new RandomStream(seed, "sites"), climate, chosen);
      const equip = lastResultOf((sites: readonly Site[]) =>
        sites.map((site) => ({ ...site, deviation: deviationAt(site, settings, climate) })),
      );
      return (cycle) => equip(sitesAt(cycle));
    },
  };
}

function deviationAt(
  { readings: [terms] }: Site,
  { std, relativeStd = 0 }: Parsed,
  climate: ArrayLike<number>,
): number {
  const deviation = std ?? relativeStd * sum(terms.map(([element, weight]) => weight * climate[element]));
  if (deviation > 0) return deviation;
  throw new InputError(
    `observations.relativeStd gives no error at element ${terms[0][0]}, which never varies in the model's ` +
      "climatology. Set observations.std instead, or observe elsewhere.",
  );
}

function placeOnNodes(
  model: Model,
  layout: Layout,
  settings: Exclude<Parsed, { network: "listed" | "scattered" | "rays" | "footprints" }>,
): Placement {
  const count = "sites" in settings ? settings.sites : model.degreesOfFreedom;
  if (count > model.degreesOfFreedom) {
    throw new InputError(
      `observations.sites is ${count}, and the state has only ${model.degreesOfFreedom} unknowns. Lower it.`,
    );
  }
  const networkFrom = (stream: RandomStream, climate: ArrayLike<number>): Network => {
    if (settings.network === "random") return randomNetwork(model, count, stream, settings.moving);
    if (settings.network === "track") return trackNetwork(model, count, stream);
    if (settings.network === "most-variable")
      return mostVariableNetwork(model, count, settings.separation, climate);
    return fixedNetwork(freeIndices(model));
  };
  return {
    capacity: pointCapacity(count),
    variables: model.fields,
    meetsWalls: settings.network === "track" && model.degreesOfFreedom < model.size,
    place(stream, climate, chosen) {
      const network = settings.network === "targeted" && chosen ? chosen : networkFrom(stream, climate);
      const sitesOf = lastResultOf((elements: readonly number[]) =>
        elements.map((element) => elementSite(layout, element)),
      );
      return (cycle) => sitesOf(network(cycle));
    },
  };
}

/** Indices into the state's shape, which along the grid's axes may be fractions. */
function placeListed(model: Model, layout: Layout, at: readonly (readonly number[])[]): Placement {
  const observables = observablesOf(layout);
  const { axes } = layout.variables[0];
  const seen = new Set<string>();
  const sites = at.map((indices) => {
    const fits = indices.length === model.shape.length;
    const [field, place] = indices.length > axes.length ? [indices[0], indices.slice(1)] : [0, indices];
    const site =
      fits && observables[field]
        ? locate(layout, observables[field], (axis) => place[axes.indexOf(axis)])
        : "outside";
    if (typeof site === "string") {
      throw new InputError(
        `observations.at holds ${quote(indices)}, which is not an index, from 0, into the shape ${formatShape(model.shape)}.`,
      );
    }
    if (seen.has(indices.join()))
      throw new InputError(`observations.at holds ${quote(indices)} twice. List each site once.`);
    seen.add(indices.join());
    return site;
  });
  return {
    capacity: capacityOf([sites]),
    variables: [...new Set(sites.map(({ variable }) => variable))],
    meetsWalls: sites.some(({ readings: [terms] }) => !terms.some(([element]) => isFree(model, element))),
    place: () => () => sites,
  };
}

function placeScattered(
  layout: Layout,
  { sites, moving, variables, operators, std }: Extract<Parsed, { network: "scattered" }>,
): Placement {
  const known = Object.fromEntries(
    observablesOf(layout, operators).map((observable) => [observable.name, observable]),
  );
  const chosen = (variables ?? layout.variables.map(({ name }) => name)).map((name) =>
    choose<Observable>(known, name, "observations.variables entry"),
  );
  if (!std && chosen.some(({ operator }) => operator)) {
    throw new InputError(
      "An operator has no climatology for its error to be relative to. Set observations.std.",
    );
  }
  const readings = largest(chosen.map((observable) => observable.variables.length));
  const longestRow = readings * 2 ** layout.variables[0].axes.length;
  return {
    capacity: {
      sites,
      readings: sites * readings,
      terms: sites * longestRow,
      longestRow,
      longestColumn: sites * longestRow,
    },
    variables: chosen.map(({ name }) => name),
    meetsWalls: false,
    operators,
    place(stream) {
      const draw = lastResultOf((cycle: number) => scatteredSites(layout, chosen, sites, stream, cycle));
      return (cycle) => draw(moving ? cycle : 0);
    },
  };
}

function placeFootprints(
  model: Model,
  layout: Layout,
  settings: Extract<Parsed, { network: "rays" | "footprints" }>,
): Placement {
  if (!settings.std)
    throw new InputError(
      "A sum over many nodes has no climatology for its error to be relative to. Set observations.std.",
    );
  const placed = (sites: readonly Site[], operators?: Operators): Placement => ({
    capacity: capacityOf([sites]),
    variables: [sites[0].variable],
    meetsWalls: false,
    operators,
    place: () => () => sites,
  });
  if (settings.network === "footprints")
    return placed([...readFootprints(settings.footprints, layout).values()]);
  const { sources, receivers } = settings;
  if (layout.variables[0].axes.length < 2)
    throw new InputError(
      `Rays need a grid of two dimensions, which ${model.name} does not have. Choose another network.`,
    );
  if (sources * receivers * sum(layout.variables[0].axes.map(({ size }) => size)) > MOST_RAY_ENTRIES)
    throw new InputError(
      `The rays would cross more than ${MOST_RAY_ENTRIES} cells in all. Lower observations.sources or observations.receivers.`,
    );
  const operator = settings.boxCox ? boxCox(model.fields[0], settings.boxCox) : undefined;
  return placed(
    crosswellRays(model, sources, receivers).map((row) => footprintSite(layout, "ray", row, operator)),
    operator && { ray: operator },
  );
}

function lastResultOf<Argument, Result>(
  compute: (argument: Argument) => Result,
): (argument: Argument) => Result {
  let last: { argument: Argument; result: Result } | undefined;
  return (argument) => {
    if (!last || last.argument !== argument) last = { argument, result: compute(argument) };
    return last.result;
  };
}

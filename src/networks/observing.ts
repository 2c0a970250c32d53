/** Where and when a twin experiment measures, and how well. */

import type { Model } from "../dynamics/model.ts";
import { requireRank } from "../dynamics/states.ts";
import { RandomStream } from "../linalg/random.ts";
import type { Network } from "../observations/networks.ts";
import type { Capacity, Operators, Site } from "../observations/observations.ts";
import { strayKind, valueFor } from "../observations/per-kind.ts";
import { lastResultOf, sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { choose } from "../support/settings.ts";
import { quote } from "../support/words.ts";
import { MOST_NUMBERED } from "./best-element.ts";
import { isDesigned, type NetworkSettings, parseObservations } from "./network-settings.ts";
import { placementOf } from "./placements.ts";

const DEFAULT_DIRECTIONS = 20;

export interface Instrument extends Site {
  readonly deviation: number;
}

export interface ObservingPlan {
  readonly settings: NetworkSettings;
  readonly capacity: Capacity;
  /** The variables and operators that the network may observe. */
  readonly kinds: readonly Pick<Site, "variable">[];
  readonly operators?: Operators;
  /** Whether every cycle that is observed has the same sites. */
  isFixed(): boolean;
  readonly hasFootprints: boolean;
  readonly needsClimatology: boolean;
  /**
   * Places the network, and returns a function that gives each cycle's instruments. `climate` holds each
   * element's climatological standard deviation, and `chosen` gives the elements of a designed network.
   */
  deploy(
    seed: number,
    climate: ArrayLike<number>,
    chosen?: Network,
  ): (cycle: number) => readonly Instrument[];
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
  if (isDesigned(given) && model.size > MOST_NUMBERED)
    throw new InputError(`A ${network} network takes at most ${MOST_NUMBERED} unknowns. Use most-variable.`);
  const hasFootprints = network === "rays" || network === "footprints";
  const isMoving = network === "track" || ("moving" in settings && settings.moving);
  const { capacity, variables, meetsWalls, operators, place } = placementOf(model, settings);
  if (meetsWalls && !settings.std) {
    throw new InputError(
      "These sites include walls, which never vary, so an error relative to that is 0. Set observations.std.",
    );
  }
  const kinds = variables.map((variable) => ({ variable }));
  const lacking = settings.std && kinds.find((kind) => valueFor(settings.std, kind) === undefined);
  if (lacking)
    throw new InputError(
      `observations.std has no entry for ${quote(lacking.variable)}. Add one, or one named "default".`,
    );
  const stray = strayKind(settings.std, "observations.std", [
    ...kinds,
    ...model.fields.map((variable) => ({ variable })),
  ]);
  if (stray) throw new InputError(stray);
  for (const name of settings.blacklist ?? [])
    choose(Object.fromEntries(variables.map((own) => [own, true])), name, "observations.blacklist entry");
  return {
    settings,
    capacity:
      settings.asynchronous && settings.timing !== "nearest"
        ? { ...capacity, offsets: capacity.sites }
        : capacity,
    kinds,
    operators,
    isFixed: () => !isMoving && !settings.missing,
    hasFootprints,
    needsClimatology: !settings.std || network === "most-variable" || (isDesigned(given) && !isMoving),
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
  { variable, readings: [terms] }: Site,
  { std, relativeStd = 0 }: NetworkSettings,
  climate: ArrayLike<number>,
): number {
  const deviation =
    valueFor(std, { variable }) ??
    relativeStd * sum(terms.map(([element, weight]) => weight * climate[element]));
  if (deviation > 0) return deviation;
  throw new InputError(
    `observations.relativeStd gives no error at element ${terms[0][0]}, which never varies in the model's ` +
      "climatology. Set observations.std instead, or observe elsewhere.",
  );
}

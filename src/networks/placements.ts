/** Where each kind of network puts its sites. */

import {
  isFree,
  type Model,
  requireGrid,
  requirePlane,
  requireRectangles,
  requireSheets,
} from "../dynamics/model.ts";
import { readFootprints } from "../io/tables/footprint-table.ts";
import type { RandomStream } from "../linalg/random.ts";
import { coordinateAt } from "../observations/axis-index.ts";
import { boxCox, crosswellRays, footprintSite } from "../observations/footprints.ts";
import { elementSite, locate, type Observable, observablesOf } from "../observations/interpolation.ts";
import { type Layout, modelLayout, sizeOf } from "../observations/layout.ts";
import {
  fixedNetwork,
  mostVariableNetwork,
  type Network,
  randomNetwork,
  type Sensor,
  scatteredSites,
  stationSites,
  trackNetwork,
} from "../observations/networks.ts";
import {
  type Capacity,
  capacityOf,
  type Operators,
  pointCapacity,
  type Site,
} from "../observations/observations.ts";
import { largest, lastResultOf, range, sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { choose } from "../support/settings.ts";
import { formatShape, quote } from "../support/words.ts";
import { isDesigned, type NetworkSettings } from "./network-settings.ts";
import { checkLevels, observableIn } from "./observable.ts";

/** A limit on the cells that all rays cross together, since the host keeps a list of them. */
const MOST_RAY_ENTRIES = 2e7;

/**
 * One network's way of placing its sites. The function that `place` returns gives the sites of each cycle,
 * and for a fixed network it returns the same array every time.
 */
interface Placement {
  readonly capacity: Capacity;
  readonly variables: readonly string[];
  readonly meetsWalls: boolean;
  readonly operators?: Operators;
  place(
    stream: RandomStream,
    climate: ArrayLike<number>,
    chosen?: Network,
  ): (cycle: number) => readonly Site[];
}

export function placementOf(model: Model, settings: NetworkSettings): Placement {
  const layout = modelLayout(model);
  if (settings.network === "scattered" || settings.network === "soundings" || settings.network === "rays")
    requireGrid(
      model,
      `observations.network: ${settings.network}`,
      "Use random, listed or footprints, which observe the nodes themselves.",
    );
  if (settings.network === "most-variable" && settings.separation > 0)
    requireGrid(model, "observations.separation", "Set it to 0.");
  if (settings.network === "listed") return placeListed(model, layout, settings.at);
  if (settings.network === "scattered") return placeScattered(model, layout, settings);
  if (settings.network === "soundings") return placeSoundings(model, layout, settings);
  if (settings.network === "rays" || settings.network === "footprints")
    return placeFootprints(model, layout, settings);
  return placeOnNodes(model, layout, settings);
}

function placeOnNodes(
  model: Model,
  layout: Layout,
  settings: Exclude<
    NetworkSettings,
    { network: "listed" | "scattered" | "soundings" | "rays" | "footprints" }
  >,
): Placement {
  const isObservable = observableIn(model, settings);
  const isSelective = Boolean(settings.variables ?? settings.levels);
  let listed: number[] | undefined;
  const candidates = (): number[] => {
    listed ??= range(model.size).filter(isObservable);
    return listed;
  };
  const most = isSelective ? candidates().length : model.degreesOfFreedom;
  const count = "sites" in settings ? settings.sites : most;
  if (most === 0)
    throw new InputError(
      "observations.variables and observations.levels leave nothing to observe. Choose others.",
    );
  if (count > most) {
    const whole = isSelective ? "the chosen fields and levels have" : "the state has";
    throw new InputError(`observations.sites is ${count}, and ${whole} only ${most} unknowns. Lower it.`);
  }
  const skipsWalls = isSelective || layout.land !== undefined;
  const networkFrom = (stream: RandomStream, climate: ArrayLike<number>): Network => {
    if (settings.network === "random") return randomNetwork(candidates(), count, stream, settings.moving);
    if (settings.network === "track")
      return trackNetwork(model, count, stream, skipsWalls ? candidates() : undefined);
    if (settings.network === "most-variable")
      return mostVariableNetwork(model, count, settings.separation, climate, isObservable);
    return fixedNetwork(candidates());
  };
  return {
    capacity: pointCapacity(count),
    variables: settings.variables ?? model.fields,
    meetsWalls: settings.network === "track" && !skipsWalls && model.degreesOfFreedom < model.size,
    place(stream, climate, chosen) {
      const network = isDesigned(settings) && chosen ? chosen : networkFrom(stream, climate);
      const sitesOf = lastResultOf((elements: readonly number[]) =>
        elements.map((element) => elementSite(layout, element)),
      );
      return (cycle) => sitesOf(network(cycle));
    },
  };
}

/**
 * Places the sites that the user lists. Each is a list of indices into the state's shape, and those along the
 * grid's axes may be fractions. If the fields lie on different grids, a site is a field's index and a place on its grid.
 */
function placeListed(model: Model, layout: Layout, at: readonly (readonly number[])[]): Placement {
  const observables = observablesOf(layout);
  const namesField = model.fields.length > 1 || layout.variables[0].axes.length === 0;
  const shapes = layout.variables.map(({ axes }, field) =>
    formatShape([field, ...axes.map(({ size }) => size)]),
  );
  const isStack = layout.variables.every(
    ({ axes }) =>
      axes.length === model.shape.length - Number(namesField) &&
      sizeOf(axes) * model.fields.length === model.size,
  );
  const seen = new Set<string>();
  const sites = at.map((indices) => {
    const [field, place] = namesField ? [indices[0], indices.slice(1)] : [0, indices];
    const axes = layout.variables[field]?.axes;
    const site =
      axes?.length === place.length
        ? locate(layout, observables[field], (axis) => coordinateAt(axis, place[axes.indexOf(axis)]))
        : "outside";
    if (site === "onLand")
      throw new InputError(`observations.at holds ${quote(indices)}, which is on land. Move it to the sea.`);
    if (site === "outside") {
      const wanted = isStack
        ? `an index, from 0, into the shape ${formatShape(model.shape)}`
        : `a field's index followed by a place within its grid. Those are ${shapes.join(", ")}`;
      throw new InputError(`observations.at holds ${quote(indices)}, which is not ${wanted}.`);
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
  model: Model,
  layout: Layout,
  { sites, moving, variables, levels, operators, std }: Extract<NetworkSettings, { network: "scattered" }>,
): Placement {
  checkLevels(model, levels);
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
  return {
    capacity: capacityBetweenNodes(layout, sites, largest(chosen.map((own) => own.variables.length))),
    variables: chosen.map(({ name }) => name),
    meetsWalls: false,
    operators,
    place(stream) {
      const draw = lastResultOf((cycle: number) =>
        scatteredSites(layout, chosen, { count: sites, levels }, stream, cycle),
      );
      return (cycle) => draw(moving ? cycle : 0);
    },
  };
}

function capacityBetweenNodes({ variables }: Layout, sites: number, readings: number): Capacity {
  const corners = readings * 2 ** largest(variables.map(({ axes }) => axes.length));
  const terms = sites * corners;
  return { sites, readings: sites * readings, terms, longestRow: corners, longestColumn: terms };
}

function placeSoundings(
  model: Model,
  layout: Layout,
  {
    stations,
    surfaceStations,
    moving,
    variables,
    levels,
  }: Extract<NetworkSettings, { network: "soundings" }>,
): Placement {
  requireSheets(model, "observations.network: soundings", "Use scattered.");
  checkLevels(model, levels);
  const known = Object.fromEntries(observablesOf(layout).map((observable) => [observable.name, observable]));
  const chosen = (variables ?? model.fields).map((name) =>
    choose<Observable>(known, name, "observations.variables entry"),
  );
  const isFlat = ({ variables: [{ axes, horizontal }] }: Observable): boolean =>
    axes.length === horizontal.length;
  const sounding = chosen.flatMap((own) =>
    range(isFlat(own) ? 1 : own.variables[0].axes[0].size)
      .filter((level) => isFlat(own) || !levels || levels.includes(level))
      .map((level): Sensor => [own, level]),
  );
  const surface = sounding.filter(([own]) => isFlat(own));
  if (sounding.length === 0 || (surfaceStations > 0 && surface.length === 0))
    throw new InputError(
      sounding.length > 0
        ? "observations.surfaceStations observe the fields without levels, and none is chosen. Leave it out."
        : "observations.variables and observations.levels leave nothing to observe. Choose others.",
    );
  return {
    capacity: capacityBetweenNodes(layout, stations * sounding.length + surfaceStations * surface.length, 1),
    variables: chosen.map(({ name }) => name),
    meetsWalls: false,
    place(stream) {
      const all = range(stations + surfaceStations).map((index) => (index < stations ? sounding : surface));
      const draw = lastResultOf((cycle: number) => stationSites(layout, all, stream, cycle));
      return (cycle) => draw(moving ? cycle : 0);
    },
  };
}

function placeFootprints(
  model: Model,
  layout: Layout,
  settings: Extract<NetworkSettings, { network: "rays" | "footprints" }>,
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
  requirePlane(model, "observations.network: rays", "Give the rays as footprints.");
  requireRectangles(model, "observations.network: rays", "Give the rays as footprints.");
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

/**
 * Finds which element of a coordinate, an error or a flag belongs to each observed value. All the layouts of the
 * CF conventions come down to dimensions that two variables share, and to links from one dimension to another.
 */
import { product, sum } from "../../../support/arrays.ts";
import { InputError } from "../../../support/errors.ts";
import { type Dataset, type DataVariable, type Dimension, textOf } from "../../netcdf/dataset.ts";
import { unpack } from "../../netcdf/packing.ts";
import { type Origin, requireRecordCount } from "../reading.ts";

/** Leads from each place along one dimension to a place along another, as from a sample to its profile. */
export interface Link {
  readonly from: Dimension;
  readonly to: Dimension;
  /** It is -1 where the place is unused. Without this list, each place leads to the one of the same number. */
  readonly places?: Int32Array;
  /** Whether no two places lead to the same one. */
  readonly isOneToOne: boolean;
}

export interface Alignment {
  /** The observed variable's dimensions along which each step leads to another element. */
  readonly follows: readonly Dimension[];
  /** Returns the element that belongs to an observed value, or -1 if none does. */
  elementAt(index: number): number;
}

export function isRagged({ attributes }: DataVariable): boolean {
  return attributes.has("sample_dimension") || attributes.has("instance_dimension");
}

export function linksOf(dataset: Dataset, origin: Origin): Link[] {
  const ragged = dataset.variables.filter(isRagged).map((variable) => raggedLink(variable, dataset, origin));
  const counted = ragged.filter((link) => link.counts);
  const siblings = counted.flatMap((link) => counted.flatMap((other) => siblingLink(link, other) ?? []));
  return [...ragged, ...siblings, ...positionLinks(dataset)];
}

interface RaggedLink extends Link {
  /** The number of samples of each feature, if they are stored one feature after another. */
  readonly counts?: Float64Array;
}

function raggedLink(variable: DataVariable, { dimensions }: Dataset, origin: Origin): RaggedLink {
  const refuse = (fault: string): never => {
    throw new InputError(`${origin.name} is inconsistent: its ${variable.name} ${fault}. Write it again.`);
  };
  const isCount = variable.attributes.has("sample_dimension");
  const name = textOf(variable.attributes, isCount ? "sample_dimension" : "instance_dimension");
  const other = dimensions.find((own) => own.name === name) ?? refuse(`names an unknown dimension ${name}`);
  if (variable.dimensions.length > 1) refuse("has more than one dimension");
  const [own = { name: "", size: 1 }] = variable.dimensions;
  requireRecordCount(Math.max(own.size, other.size), origin);
  const numbers = unpack(variable);
  if (numbers.some((number) => number < 0 || number % 1 > 0)) refuse("is negative or fractional");
  if (!isCount) {
    if (numbers.some((number) => number >= other.size))
      refuse(`points past the ${other.size} places of ${name}, which count from 0`);
    const places = new Int32Array(numbers.map((number) => (Number.isNaN(number) ? -1 : number)));
    return { from: own, to: other, places, isOneToOne: false };
  }
  const counts = numbers.map((count) => count || 0);
  const total = sum(counts);
  if (total > other.size) refuse(`counts ${total} samples, and ${name} has ${other.size}`);
  if (total < other.size)
    origin.warn(
      `${variable.name} counts only ${total} of the ${other.size} samples, and the rest are left out.`,
    );
  const places = new Int32Array(other.size).fill(-1);
  for (let feature = 0, start = 0; feature < counts.length; start += counts[feature++])
    places.fill(feature, start, start + counts[feature]);
  return { from: other, to: own, places, counts, isOneToOne: false };
}

/** The World Ocean Database gives each variable its own samples, which in each cast are either none or one for each depth. */
function siblingLink(link: RaggedLink, other: RaggedLink): Link | undefined {
  const [counts, others] = [link.counts, other.counts] as Float64Array[];
  if (link === other || link.to !== other.to || other.from.name !== "z_obs") return undefined;
  if (counts.some((count, cast) => count > 0 && count !== others[cast])) return undefined;
  const places = new Int32Array(link.from.size).fill(-1);
  for (let cast = 0, sample = 0, start = 0; cast < counts.length; start += others[cast++])
    for (let level = 0; level < counts[cast]; level++) places[sample++] = start + level;
  return { from: link.from, to: other.from, places, isOneToOne: true };
}

/** OceanSITES and Copernicus give a moving platform's positions their own dimensions, each as long as TIME. */
function positionLinks({ dimensions, variables }: Dataset): Link[] {
  const time = dimensions.find(({ name }) => name === "TIME");
  const isAlone = (dimension: Dimension): boolean =>
    variables.every((own) => own.dimensions.length === 1 || !own.dimensions.includes(dimension));
  return dimensions
    .filter(
      (own) => /^(LATITUDE|LONGITUDE|POSITION)$/.test(own.name) && own.size === time?.size && isAlone(own),
    )
    .map((to) => ({ from: time as Dimension, to, isOneToOne: true }));
}

/** Returns the shortest chain of links between two dimensions. Profiles along trajectories need the longest, of two. */
function chainBetween(from: Dimension, to: Dimension, links: readonly Link[]): Link[] | undefined {
  const firsts = links.filter((link) => link.from === from);
  const pairs = firsts.flatMap((first) =>
    links.filter((link) => link.from === first.to).map((second) => [first, second]),
  );
  return [...firsts.map((link) => [link]), ...pairs].find((chain) => chain.at(-1)?.to === to);
}

const strideOf = (dimensions: readonly Dimension[], axis: number): number =>
  product(dimensions.slice(axis + 1).map(({ size }) => size));

/** Returns undefined if the other variable has a dimension to which the observed one does not lead. */
export function align(
  observed: readonly Dimension[],
  other: readonly Dimension[],
  links: readonly Link[],
): Alignment | undefined {
  if (observed.length === other.length && observed.every((dimension, axis) => dimension === other[axis]))
    return { follows: observed, elementAt: (index) => index };
  const follows: Dimension[] = [];
  const terms: { stride: number; size: number; maps: Int32Array[]; weight: number }[] = [];
  for (const [place, target] of other.entries()) {
    const chains = observed.map((own) =>
      observed.includes(target) ? (own === target ? [] : undefined) : chainBetween(own, target, links),
    );
    const axis = chains.findIndex(Boolean);
    const chain = chains[axis];
    if (!chain && target.size === 1) continue;
    if (!chain) return undefined;
    if (chain.every(({ isOneToOne }) => isOneToOne)) follows.push(observed[axis]);
    terms.push({
      stride: strideOf(observed, axis),
      size: observed[axis].size,
      maps: chain.flatMap(({ places }) => (places ? [places] : [])),
      weight: strideOf(other, place),
    });
  }
  const elementAt = (index: number): number => {
    let element = 0;
    for (const { stride, size, maps, weight } of terms) {
      let place = Math.floor(index / stride) % size;
      for (const places of maps) {
        place = places[place];
        if (place < 0) return -1;
      }
      element += place * weight;
    }
    return element;
  };
  return { follows, elementAt };
}

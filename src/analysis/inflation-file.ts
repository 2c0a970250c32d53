/**
 * The file that carries an estimated inflation from one analysis to the next. It is classic NetCDF, so that users can
 * map a field with their own tools. One factor is the scalar `inflation`, and a field has a variable of the name and
 * shape of each of the state's. The global attributes say what the factors belong to, and hold a checksum.
 */

import { sha256 } from "../io/cache.ts";
import { readClassic } from "../io/netcdf/classic-reader.ts";
import { writeClassic } from "../io/netcdf/classic-writer.ts";
import {
  attributesOf,
  bytesOf,
  type Dataset,
  type DataVariable,
  type Dimension,
  lengthOf,
  numbersOf,
  textOf,
} from "../io/netcdf/dataset.ts";
import type { InputFile } from "../io/text.ts";
import { type InflationState, isEstimated, LARGEST_FACTOR } from "../methods/core/inflation.ts";
import type { States } from "../methods/core/member-store.ts";
import type { Spelling } from "../methods/core/offline.ts";
import { type Axis, type Layout, sizeOf } from "../observations/layout.ts";
import { sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import type { Mapping } from "../support/settings.ts";
import { quote } from "../support/words.ts";

const FORMAT = "gyre-inflation";

/** Raise this when the file changes. Older versions must remain readable. */
const VERSION = 1;

const INFLATION_FILE = "inflation.nc";

/** Marks the variables that hold factors, as against coordinates. */
const FACTOR = "inflation factor";

/** What the factors belong to. Each entry is a global attribute. */
const IDENTITY = ["inflation", "members", "variables", "positions"] as const;
type Identity = Record<(typeof IDENTITY)[number], string>;

type Factors = Float64Array<ArrayBuffer>;

type Ensemble = Pick<States, "layout" | "members">;

async function identityOf({ layout, members }: Ensemble, inflation: string): Promise<Identity> {
  const shapes = layout.variables.map(
    ({ name, axes }) => `${name}(${axes.map((axis) => `${axis.name} ${axis.size}`).join(", ")})`,
  );
  // Times change from call to call, and levels may move. Rounding lets a model store its grid in either precision.
  const places = layout.variables.flatMap(({ horizontal, degrees }) =>
    degrees ? [degrees.latitudes, degrees.longitudes] : horizontal.map(({ coordinates = [] }) => coordinates),
  );
  const rounded = [...new Set(places)].map((own) => sha256(bytesOf(Float32Array.from(own))));
  const positions = await digestOf([...new Set(await Promise.all(rounded))]);
  return { inflation, members: String(members), variables: shapes.join(", "), positions };
}

function digestOf(texts: readonly string[]): Promise<string> {
  return sha256(new TextEncoder().encode(JSON.stringify(texts)));
}

async function checksumOf(identity: Identity, factors: Factors): Promise<string> {
  return digestOf([...IDENTITY.map((key) => identity[key]), await sha256(bytesOf(factors))]);
}

export async function writeInflationFile(ensemble: Ensemble, state: InflationState): Promise<InputFile> {
  const isSingle = typeof state === "number";
  const factors = isSingle ? Float64Array.of(state) : Float64Array.from(state);
  const identity = await identityOf(ensemble, isSingle ? "adaptive" : "adaptive-field");
  const checksum = await checksumOf(identity, factors);
  const bytes = writeClassic({
    format: "64-bit offset",
    attributes: attributesOf({ format: FORMAT, version: VERSION, ...identity, checksum }),
    ...(isSingle
      ? { dimensions: [], variables: [factorVariable("inflation", [], factors)] }
      : fieldContents(ensemble.layout, factors)),
  });
  return { name: INFLATION_FILE, bytes };
}

function factorVariable(name: string, dimensions: readonly Dimension[], values: Factors): DataVariable {
  const attributes = attributesOf({ long_name: FACTOR, units: "1" });
  return { name, dimensions, type: "f8", attributes, read: () => values };
}

function fieldContents(layout: Layout, factors: Factors): Pick<Dataset, "dimensions" | "variables"> {
  const axes = new Map(layout.variables.flatMap((own) => own.axes).map((axis) => [axis.name, axis]));
  const dimensions = new Map(Array.from(axes.values(), ({ name, size }) => [name, { name, size }]));
  const dimensionOf = ({ name }: Axis): Dimension => dimensions.get(name) as Dimension;
  const coordinates = [...axes.values()].flatMap((axis): DataVariable[] => {
    const { name, coordinates, role, units, calendar } = axis;
    if (!coordinates || layout.variables.some((variable) => variable.name === name)) return [];
    // Latitudes and longitudes are held in degrees, whatever the unit of the ensemble's file.
    const unit = role === "latitude" ? "degrees_north" : role === "longitude" ? "degrees_east" : units;
    const attributes = attributesOf({ units: unit, calendar });
    return [
      {
        name,
        dimensions: [dimensionOf(axis)],
        type: "f8",
        attributes,
        read: () => Float64Array.from(coordinates),
      },
    ];
  });
  const fields = layout.variables.map(({ name, axes, first }) =>
    factorVariable(name, axes.map(dimensionOf), factors.subarray(first, first + sizeOf(axes))),
  );
  return { dimensions: [...dimensions.values()], variables: [...coordinates, ...fields] };
}

/** Throws unless the settings estimate an inflation. `key` is the option that would read or write its state. */
export function requireEstimatedInflation({ inflation }: Mapping, key: string, spell: Spelling): void {
  if (isEstimated(inflation)) return;
  throw new InputError(
    `${spell(key)} carries an estimated inflation, and this analysis has none. ` +
      `Give an ensemble filter ${spell("inflation")} adaptive or adaptive-field, or leave it out.`,
    spell(key),
  );
}

/** Returns the factors that an earlier analysis wrote, and refuses a file that does not belong to this one. */
export async function readInflationFile(
  file: InputFile,
  ensemble: Ensemble,
  settings: Mapping,
  spell: Spelling,
): Promise<InflationState> {
  const setting = spell("inflationState");
  requireEstimatedInflation(settings, "inflationState", spell);
  const refuse = (fault: string, remedy: string): never => {
    throw new InputError(
      `${file.name} ${fault}. ${remedy}, or leave out ${setting} to start the inflation afresh.`,
      setting,
    );
  };
  const damaged = (): never =>
    refuse("is damaged, cut short or edited", "Use another copy or an earlier one");
  const foreign = (): never =>
    refuse("is not an inflation file of Gyre's", "Give the one that the last analysis wrote");
  if (String.fromCharCode(...file.bytes.subarray(0, 3)) !== "CDF") foreign();
  let dataset: Dataset;
  try {
    dataset = readClassic(file);
  } catch (error) {
    if (error instanceof InputError) return damaged();
    throw error;
  }
  const { attributes } = dataset;
  if (textOf(attributes, "format") !== FORMAT) foreign();
  const [version] = numbersOf(attributes, "version");
  if (Number.isInteger(version) && version > VERSION)
    refuse(`has format version ${version}, and this Gyre reads up to ${VERSION}`, "Upgrade Gyre");
  const stored = Object.fromEntries(IDENTITY.map((key) => [key, textOf(attributes, key) ?? ""])) as Identity;
  const factors = factorsIn(dataset);
  if (version !== VERSION || textOf(attributes, "checksum") !== (await checksumOf(stored, factors)))
    damaged();

  const expected = await identityOf(ensemble, String(settings.inflation));
  if (stored.inflation !== expected.inflation)
    refuse(
      `holds the state of ${quote(stored.inflation)}, and ${spell("inflation")} is ${expected.inflation}`,
      "Keep to one kind",
    );
  if (stored.variables !== expected.variables)
    refuse(
      `belongs to ${stored.variables}, and this ensemble has ${expected.variables}`,
      "Analyse the same variables on the same grid",
    );
  if (stored.positions !== expected.positions)
    refuse("belongs to a grid of the same shape with other coordinates", "Give the file of this grid");
  if (stored.members !== expected.members)
    refuse(
      `belongs to an ensemble of ${stored.members} members, and this one has ${expected.members}, which needs other factors`,
      "Give as many members",
    );
  const isSingle = stored.inflation === "adaptive";
  const areFactors = factors.every((factor) => factor >= 1 && factor <= LARGEST_FACTOR);
  if (!areFactors || factors.length !== (isSingle ? 1 : ensemble.layout.size)) damaged();
  return isSingle ? factors[0] : factors;
}

function factorsIn({ variables }: Dataset): Factors {
  const fields = variables.filter(
    ({ type, attributes }) => type === "f8" && textOf(attributes, "long_name") === FACTOR,
  );
  const factors = new Float64Array(sum(fields.map(lengthOf)));
  let next = 0;
  for (const field of fields) {
    factors.set(field.read() as Float64Array, next);
    next += lengthOf(field);
  }
  return factors;
}

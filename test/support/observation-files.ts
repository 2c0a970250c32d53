/** Builds small observation files in each format that Gyre reads, without any of the readers' code. */
import { writeDataset } from "../../src/io/datasets.ts";
import { ARRAYS, type Attribute, attributesOf, type DataVariable } from "../../src/io/netcdf/dataset.ts";
import type { InputFile } from "../../src/io/text.ts";

/** A list of numbers is stored in the variable's own type if it is a fill value or a flag's, and otherwise as doubles. */
type Attributes = Record<string, string | number | number[] | undefined>;

/** It is [dimensions, values, attributes, type]. Text is stored as characters, padded to the last dimension if it is a list. */
export type Variable = [string, number[] | string | string[], Attributes?, (keyof typeof ARRAYS)?];

function typedAttributes(attributes: Attributes, type: keyof typeof ARRAYS): Map<string, Attribute> {
  return new Map(
    Object.entries(attributes).flatMap(([key, value]): [string, Attribute][] => {
      if (value === undefined || typeof value === "string") return [...attributesOf({ [key]: value })];
      const own = /^(_FillValue|flag_|valid_)/.test(key) ? type : "f8";
      return [[key, { type: own, data: arrayOf(own, [value].flat()) }]];
    }),
  );
}

function arrayOf(type: keyof typeof ARRAYS, values: number[]): Float64Array {
  return ARRAYS[type].from(type.endsWith("8") && type !== "f8" ? values.map(BigInt) : values);
}

/** Builds any NetCDF file without groups. A variable that is undefined is left out. */
export async function netcdfFile(
  sizes: Record<string, number>,
  variables: Record<string, Variable | undefined>,
  attributes: Attributes = {},
  { name = "observations.nc", format = "64-bit offset" } = {},
): Promise<InputFile> {
  const dimensions = Object.entries(sizes).map(([key, size]) => ({ name: key, size }));
  const build = (key: string, [along, values, own = {}, stated = "f8"]: Variable): DataVariable => {
    const axes = along.split(" ").flatMap((word) => dimensions.filter((axis) => axis.name === word));
    const type = typeof values[0] === "string" ? "char" : stated;
    const text = (): string =>
      typeof values === "string" ? values : values.map((word) => word.padEnd(axes.at(-1).size)).join("");
    const data = type === "char" ? new TextEncoder().encode(text()) : arrayOf(type, values);
    return { name: key, dimensions: axes, type, attributes: typedAttributes(own, type), read: () => data };
  };
  const built = Object.entries(variables).flatMap(([key, own]) => (own ? [build(key, own)] : []));
  const dataset = { format, dimensions, attributes: typedAttributes(attributes, "f8"), variables: built };
  return { name, bytes: await writeDataset(dataset) };
}

/** The values at a profile's levels, in which NaN is missing. Flags have one character for each level, and default to 1. */
export interface ArgoParameter {
  values: number[];
  flags?: string;
  adjusted?: number[];
  adjustedFlags?: string;
  errors?: number[];
  /** If any parameter has a mode of its own, the file has PARAMETER_DATA_MODE in place of DATA_MODE. */
  mode?: string;
}

export interface ArgoProfile {
  latitude: number;
  longitude: number;
  /** In days since 1950. */
  day?: number;
  platform?: string;
  mode?: string;
  positionFlag?: string;
  dateFlag?: string;
  /** PRES, TEMP, PSAL and so on. A plain list holds good raw values. */
  parameters: Record<string, number[] | ArgoParameter>;
}

const ARGO_FILL = 99_999;
const ARGO_ATTRIBUTES = {
  PRES: { units: "decibar", standard_name: "sea_water_pressure" },
  TEMP: { units: "degree_Celsius", standard_name: "sea_water_temperature" },
  PSAL: { units: "psu", standard_name: "sea_water_salinity" },
};

export function argoFile(
  profiles: ArgoProfile[],
  changes: Record<string, Variable | undefined> = {},
): Promise<InputFile> {
  const names = [...new Set(profiles.flatMap(({ parameters }) => Object.keys(parameters)))];
  const columnOf = (name: string): ArgoParameter[] =>
    profiles.map(({ parameters: { [name]: own = [] } }) => (Array.isArray(own) ? { values: own } : own));
  const levels = Math.max(...names.flatMap(columnOf).map(({ values }) => values.length));
  const filled = (value: number): number => (Number.isFinite(value) ? value : ARGO_FILL);
  const parameterOf = (name: string): [string, Variable][] => {
    const numbers = (key: string, attributes: Attributes): Variable => [
      "N_PROF N_LEVELS",
      columnOf(name).flatMap((own) =>
        Array.from({ length: levels }, (_, level) => filled(own[key]?.[level])),
      ),
      { ...attributes, _FillValue: ARGO_FILL },
      "f4",
    ];
    const flags = (key: string, of: string): Variable => [
      "N_PROF N_LEVELS",
      columnOf(name).map((own) => own[key] ?? "1".repeat(own[of]?.length ?? 0)),
    ];
    const attributes = ARGO_ATTRIBUTES[name] ?? {};
    return [
      [name, numbers("values", attributes)],
      [`${name}_QC`, flags("flags", "values")],
      [`${name}_ADJUSTED`, numbers("adjusted", attributes)],
      [`${name}_ADJUSTED_QC`, flags("adjustedFlags", "adjusted")],
      [`${name}_ADJUSTED_ERROR`, numbers("errors", { units: attributes.units })],
    ];
  };
  const each = (key: string, usual: unknown): never[] => profiles.map((profile) => profile[key] ?? usual);
  const numbers = (key: string, units: string, usual?: number): Variable => [
    "N_PROF",
    each(key, usual).map(filled),
    { units, _FillValue: ARGO_FILL },
  ];
  const listed = profiles.map(({ parameters }) => Object.entries(parameters));
  const isSynthetic = listed.flat().some(([, own]) => own.mode);
  const modes = listed.map((list) => list.map(([, own]) => own.mode ?? "R").join(""));
  const variables = {
    DATA_TYPE: ["STRING16", ["Argo profile"]],
    PLATFORM_NUMBER: ["N_PROF STRING8", each("platform", "6900001")],
    STATION_PARAMETERS: [
      "N_PROF N_PARAM STRING16",
      listed.flatMap((list) => names.map((_, place) => list[place]?.[0] ?? "")),
    ],
    DATA_MODE: isSynthetic ? undefined : ["N_PROF", each("mode", "R").join("")],
    PARAMETER_DATA_MODE: isSynthetic ? ["N_PROF N_PARAM", modes] : undefined,
    JULD: numbers("day", "days since 1950-01-01 00:00:00 UTC", 27_028),
    JULD_QC: ["N_PROF", each("dateFlag", "1").join("")],
    LATITUDE: numbers("latitude", "degree_north"),
    LONGITUDE: numbers("longitude", "degree_east"),
    POSITION_QC: ["N_PROF", each("positionFlag", "1").join("")],
    ...Object.fromEntries(names.flatMap(parameterOf)),
    ...changes,
  };
  const sizes = {
    N_PROF: profiles.length,
    N_LEVELS: levels,
    N_PARAM: names.length,
    STRING8: 8,
    STRING16: 16,
  };
  return netcdfFile(sizes, variables, { featureType: "trajectoryProfile" }, { name: "argo.nc" });
}

export interface DartObservation {
  /** The name of a type, or the negative number of an identity observation. */
  type: string | number;
  /** One number, or one for each copy. */
  value: number | number[];
  variance: number;
  quality?: number | number[];
  /** A place on the ring. Without it the observation has a longitude and a latitude, in degrees. */
  location?: number;
  longitude?: number;
  latitude?: number;
  /** The value and DART's which_vert. */
  vertical?: [number, number];
  /** The seconds, and the days since 1601. */
  time?: [number, number];
  members?: number[];
  /** Lines of metadata that the type adds. */
  extra?: string[];
}

export function dartFile(
  observations: DartObservation[],
  { copies = ["observation"], qualities = ["Data QC"], definitions = "obs_type_definitions" } = {},
): InputFile {
  const types = [...new Set(observations.map(({ type }) => type))].filter((type) => typeof type === "string");
  const count = observations.length;
  const linesOf = (own: DartObservation, index: number): unknown[] => {
    const angles = [((own.longitude ?? 0) + 360) % 360, own.latitude ?? 0].map(
      (angle) => (angle * Math.PI) / 180,
    );
    const place =
      own.location === undefined
        ? ["loc3d", [...angles, ...(own.vertical ?? [0, -1])].join("  ")]
        : ["loc1d", own.location];
    return [
      ` OBS ${index + 1}`,
      own.value,
      own.quality ?? qualities.map(() => 0),
      ` ${index || -1} ${index + 1 < count ? index + 2 : -1} -1`,
      "obdef",
      place,
      "kind",
      typeof own.type === "string" ? 10 + types.indexOf(own.type) : own.type,
      own.extra ?? [],
      own.members ? [`external_FO ${own.members.length} ${index + 1}`, own.members.join("  ")] : [],
      (own.time ?? [0, 154_497]).join("  "),
      own.variance,
    ].flat();
  };
  const lines = [
    " obs_sequence",
    definitions,
    types.length,
    ...types.map((type, place) => `  ${10 + place} ${type}`),
    `  num_copies: ${copies.length}  num_qc: ${qualities.length}`,
    `  num_obs: ${count}  max_num_obs: ${count}`,
    ...copies,
    ...qualities,
    `  first: 1  last: ${count}`,
    ...observations.flatMap(linesOf),
  ];
  return { name: "obs_seq.out", bytes: new TextEncoder().encode(`${lines.join("\n")}\n`) };
}

/** A list with a value for each location and channel has both dimensions. The long form is [values, attributes, type]. */
export type IodaColumn = number[] | string[] | [number[], Attributes, ("f4" | "f8" | "i4" | "i8")?];

/** Builds an IODA file from columns named as "ObsValue/airTemperature". The `flat` layout is the old one, with no groups. */
export async function iodaFile(
  columns: Record<string, IodaColumn>,
  { channels = [] as number[], flat = false, attributes = {} as Attributes } = {},
): Promise<InputFile> {
  const entries = Object.entries(columns).map(([path, own]) => {
    const [values, stated = {}, type = "f8"] = Array.isArray(own[0]) ? own : [own];
    return { path, values, stated, type, isText: typeof values[0] === "string" };
  });
  const count = entries[0].values.length;
  if (flat) {
    const variables = entries.map(({ path, values, stated, type, isText }) => [
      path.split("/").reverse().join("@"),
      [isText ? "nlocs nstring" : "nlocs", values, stated, type],
    ]);
    return netcdfFile({ nlocs: count, nstring: 20 }, Object.fromEntries(variables), attributes, {
      name: "ioda.nc",
    });
  }
  const { default: h5wasm } = await import("h5wasm");
  const { FS } = await h5wasm.ready;
  const file = new h5wasm.File("/built-ioda.nc", "w");
  file.create_dataset({ name: "Location", data: new Int32Array(count) }).make_scale("Location");
  if (channels.length > 0)
    file.create_dataset({ name: "Channel", data: Int32Array.from(channels) }).make_scale("Channel");
  for (const group of new Set(entries.map(({ path }) => path.split("/")[0]))) file.create_group(group);
  for (const { path, values, stated, type, isText } of entries) {
    const shape = channels.length > 0 && values.length > count ? [count, channels.length] : [values.length];
    const entry = file.create_dataset({ name: path, shape, data: isText ? values : arrayOf(type, values) });
    if (shape[0] === count) entry.attach_scale(0, "/Location");
    if (shape.length > 1) entry.attach_scale(1, "/Channel");
    for (const [key, value] of Object.entries(stated))
      entry.create_attribute(key, typeof value === "string" ? value : arrayOf(type, [value].flat()));
  }
  file.close();
  const bytes = FS.readFile("/built-ioda.nc");
  FS.unlink("/built-ioda.nc");
  return { name: "ioda.nc", bytes };
}

export interface RomsObservation {
  /** It is 1 for zeta, 6 for temp and 7 for salt. */
  type: number;
  value: number;
  variance: number;
  longitude: number;
  latitude: number;
  /** It is minus the depth in metres, or a level counted from 1. */
  depth?: number;
  /** In days since 2000. */
  time?: number;
  /** The place of its source among `provenances`, counted from 1. */
  provenance?: number;
}

export function romsFile(
  observations: RomsObservation[],
  {
    levels = undefined as number | undefined,
    provenances = [] as string[],
    tracers = [] as string[],
    changes = {} as Record<string, Variable | undefined>,
  } = {},
): Promise<InputFile> {
  const column = (key: string, attributes: Attributes = {}, type: "f8" | "i4" = "f8"): Variable => [
    "datum",
    observations.map((own) => own[key] ?? 0),
    attributes,
    type,
  ];
  const meanings = (words: string[]): Attributes =>
    words.length > 0
      ? { flag_values: words.map((_, place) => place + 1), flag_meanings: words.join(" ") }
      : {};
  const types = ["zeta", "ubar", "vbar", "u", "v", "temperature", "salinity", ...tracers];
  const variables = {
    Nobs: ["survey", [observations.length], {}, "i4"],
    obs_type: column("type", meanings(types), "i4"),
    obs_provenance: column("provenance", meanings(provenances), "i4"),
    obs_time: column("time", { units: "days since 2000-01-01 00:00:00", calendar: "gregorian" }),
    obs_lon: column("longitude"),
    obs_lat: column("latitude"),
    obs_depth: column("depth", { units: "meter", negative: "downwards" }),
    obs_error: column("variance"),
    obs_value: column("value"),
    ...changes,
  };
  const attributes = { type: "ROMS observations", grid_Lm_Mm_N: levels && [10, 10, levels] };
  return netcdfFile({ survey: 1, datum: observations.length }, variables, attributes, { name: "roms.nc" });
}

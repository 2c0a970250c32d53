/** Finds the variable of the state that a file's quantity measures. */
import type { Observable } from "../../observations/interpolation.ts";
import type { Layout, Variable } from "../../observations/layout.ts";
import { measureOf, verticalAxisOf } from "../../observations/verticals.ts";
import { InputError } from "../../support/errors.ts";
import { quote, suggest } from "../../support/words.ts";
import { plainName } from "../tables/header.ts";
import type { Quantity } from "./records.ts";

/** Quantities that one variable can stand for, by their standard names or by what models call them. */
interface Family {
  readonly medium: "sea" | "air";
  readonly standardNames: RegExp;
  readonly names: RegExp;
}

const family = (medium: Family["medium"], standardNames: string, names: string): Family => ({
  medium,
  standardNames: new RegExp(`^(${standardNames})$`),
  names: new RegExp(`^(${names})$`),
});

const FAMILIES: readonly Family[] = [
  family(
    "sea",
    "sea_(water_(potential_|conservative_)?|surface_(skin_|subskin_|foundation_)?)temperature",
    "t|temp|temperature|ptemp|thetao|votemper|tos|sst|sosstsst|analysedsst",
  ),
  family(
    "sea",
    "sea_(water_(practical_|absolute_)?|surface_)salinity",
    "s|sal|salt|salinity|psal|so|vosaline|sos|sss",
  ),
  family(
    "sea",
    "sea_surface_(height|elevation)(_above_(geoid|geopotential_datum))?",
    "zeta|ssh|zos|sossheig|sshn|etan|adt",
  ),
  // An anomaly lacks the mean slope of the sea, which reaches a metre and which an ocean model's height holds.
  family("sea", "sea_surface_(height|elevation)_above_(mean_)?sea_level", "sla|ssha"),
  family("sea", "(surface_)?eastward_sea_water_velocity|sea_water_x_velocity", "u|uo|uvel|vozocrtx"),
  family("sea", "(surface_)?northward_sea_water_velocity|sea_water_y_velocity", "v|vo|vvel|vomecrty"),
  family("sea", "sea_ice_area_fraction", "ice|aice|siconc|sic|iceconc"),
  family(
    "sea",
    "mass_concentration_of_(phytoplankton_expressed_as_)?chlorophyll(_a)?_in_sea_water",
    "chl|chla|chlora|chlorophyll",
  ),
  family("air", "air_temperature", "t|ta|temp|temperature|tas|t2m"),
  family("air", "eastward_wind", "u|ua|uwnd|uas|u10"),
  family("air", "northward_wind", "v|va|vwnd|vas|v10"),
  family("air", "specific_humidity", "q|hus|shum"),
  family("air", "surface_air_pressure", "ps|psfc|sp"),
  family("air", "air_pressure_at_(mean_)?sea_level", "psl|slp|msl"),
];

function familiesOf({ name, standardName }: Pick<Variable, "name" | "standardName">): Family[] {
  return FAMILIES.filter((own) =>
    standardName ? own.standardNames.test(standardName) : own.names.test(plainName(name)),
  );
}

/** A variable's levels tell the sea's "temp" from the air's. */
function familiesIn(variable: Variable, layout: Layout): Family[] {
  const vertical = measureOf(variable, layout)?.vertical;
  const medium = vertical === "depth" || vertical === "water pressure" ? "sea" : "air";
  if (variable.standardName) return familiesOf(variable);
  // WRF's "T" is a potential temperature, less 300 K.
  const isDerived = /potential|perturbation|virtual/i.test(variable.quantity ?? "");
  return familiesOf(variable).filter(
    (own) => (!vertical || own.medium === medium) && !(isDerived && own.medium === "air"),
  );
}

export interface Match {
  readonly observable: Observable;
  /** Says how it was found, as in "by its standard name". */
  readonly reason: string;
}

export interface Matching {
  readonly layout: Layout;
  readonly observables: readonly Observable[];
  readonly map?: Readonly<Record<string, string>>;
}

export function checkMap({ observables, map = {} }: Matching): void {
  const names = observables.map(({ name }) => name);
  const stray = Object.values(map).find((name) => !names.includes(name));
  if (stray !== undefined)
    throw new InputError(
      `\`map\` names ${quote(stray)}, which is not a variable that is analysed. ${suggest(stray, names)}`,
      "map",
    );
}

/** Returns a warning if the map holds a name that no file uses, since its observations might match something else. */
export function strayInMap(map: Matching["map"] = {}, used: readonly string[]): string | undefined {
  const stray = Object.keys(map).find((name) => !used.includes(name));
  if (stray === undefined || used.length === 0) return undefined;
  return `\`map\` names ${quote(stray)}, and no observation is called so. ${suggest(stray, used.slice(0, 20))}`;
}

export function statedMatch(
  { observables, map = {} }: Matching,
  names: readonly (string | undefined)[],
): Match | undefined {
  const key = names.find((name) => name !== undefined && Object.hasOwn(map, name));
  const observable = observables.find(({ name }) => key !== undefined && name === map[key]);
  return observable && { observable, reason: "as the map says" };
}

/** `isAtSurface` says whether the observations have no vertical position, and so suit a variable without levels. */
export function matchOf(matching: Matching, quantity: Quantity, isAtSurface: boolean): Match | undefined {
  const { layout, observables } = matching;
  const { name, standardName, kind } = quantity;
  const stated = statedMatch(matching, [name, kind, standardName]);
  if (stated) return stated;
  const families = familiesOf(quantity);
  const isKindred = (variable: Variable): boolean =>
    familiesIn(variable, layout).some((own) => families.includes(own));
  const rules: [reason: string, test: (variable: Variable) => boolean][] = [
    [
      "by its standard name",
      (variable) => standardName !== undefined && variable.standardName === standardName,
    ],
    [
      "by its name",
      (variable) =>
        plainName(variable.name) === plainName(name) &&
        (isKindred(variable) ||
          !standardName ||
          (!variable.standardName && familiesOf(variable).length === 0)),
    ],
    ["as the same quantity", isKindred],
  ];
  for (const [reason, test] of rules) {
    const all = layout.variables.filter(test);
    const suited = all.filter((variable) => (verticalAxisOf(variable, layout) === undefined) === isAtSurface);
    const found = suited.length > 0 ? suited : all;
    if (found.length > 1)
      throw new InputError(
        `The observations ${quote(name)} could measure ${found.map((own) => quote(own.name)).join(" or ")}. Say which with \`map\`.`,
        "map",
      );
    const observable = observables.find((own) => own.name === found[0]?.name);
    if (observable) return { observable, reason };
  }
  const operator = observables.find((own) => own.operator && own.name === name);
  return operator && { observable: operator, reason: "by its name" };
}

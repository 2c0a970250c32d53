/** The units that ocean and atmosphere files use, under their UDUNITS names and their customary ones. */

/**
 * The base quantities. An angle and a practical salinity are pure numbers in physics, but converting either
 * to another pure number would be a mistake.
 */
export const BASES = ["length", "mass", "time", "temperature", "amount", "angle", "salinity"] as const;
export type Base = (typeof BASES)[number];

/** A value v in this unit is v * scale + offset in the base units m, kg, s, K, mol and degrees. */
export interface Unit {
  readonly scale: number;
  readonly offset?: number;
  readonly powers: Readonly<Partial<Record<Base, number>>>;
  /** For a pure number that is a ratio, such as g/kg, the quantity that has cancelled. */
  readonly ratioOf?: Base;
}

const of =
  (powers: Unit["powers"]) =>
  (scale = 1, offset = 0): Unit => ({ scale, offset, powers });

const length = of({ length: 1 });
const time = of({ time: 1 });
const temperature = of({ temperature: 1 });
const pressure = of({ mass: 1, length: -1, time: -2 });
const speed = of({ length: 1, time: -1 });
const angle = of({ angle: 1 });
const pure = of({});

/** Each entry lists its symbols, which may take a prefix's symbol, and its words, which may take a prefix's word. */
export const PREFIXED_UNITS: readonly (readonly [symbols: string, words: string, unit: Unit])[] = [
  ["m", "meter metre", length()],
  ["g", "gram gramme", of({ mass: 1 })(1e-3)],
  ["s sec", "second sec", time()],
  ["K", "kelvin", temperature()],
  ["mol", "mole mol", of({ amount: 1 })()],
  ["Pa", "pascal", pressure()],
  ["bar", "bar", pressure(1e5)],
  ["rad", "radian", angle(180 / Math.PI)],
  ["l L", "liter litre", of({ length: 3 })(1e-3)],
  ["N", "newton", of({ mass: 1, length: 1, time: -2 })()],
  ["J", "joule", of({ mass: 1, length: 2, time: -2 })()],
  ["W", "watt", of({ mass: 1, length: 2, time: -3 })()],
  ["Hz", "hertz", of({ time: -1 })()],
];

export const PREFIXES: readonly (readonly [symbols: string, word: string, factor: number])[] = [
  ["p", "pico", 1e-12],
  ["n", "nano", 1e-9],
  ["u μ", "micro", 1e-6],
  ["m", "milli", 1e-3],
  ["c", "centi", 1e-2],
  ["d", "deci", 0.1],
  ["da", "deca", 10],
  ["h", "hecto", 100],
  ["k", "kilo", 1e3],
  ["M", "mega", 1e6],
];

/**
 * These names take no prefix, and may be in any case. Where UDUNITS and custom disagree, custom wins: in
 * these files C is not the coulomb, F is not the farad, and mb and db are not barns.
 */
export const PLAIN_UNITS: readonly (readonly [names: string, unit: Unit])[] = [
  ["c degc celsius degcelsius centigrade degcentigrade oc", temperature(1, 273.15)],
  ["f degf fahrenheit degfahrenheit", temperature(5 / 9, (459.67 * 5) / 9)],
  ["k degk degkelvin", temperature()],
  ["pa", pressure()],
  ["hpa mb mbar", pressure(100)],
  ["kpa cb", pressure(1e3)],
  ["db dbar", pressure(1e4)],
  ["atm atmosphere", pressure(101_325)],
  ["torr", pressure(101_325 / 760)],
  ["mmhg", pressure(133.322387415)],
  ["inhg", pressure(3386.389)],
  ["psi", pressure(6894.757293168)],
  ["m gpm", length()],
  ["gpdm", length(10)],
  ["cm", length(0.01)],
  ["km", length(1e3)],
  ["in inch inches", length(0.0254)],
  ["ft foot feet", length(0.3048)],
  ["yd yard", length(0.9144)],
  ["fathom", length(1.8288)],
  ["mi mile", length(1609.344)],
  ["nmi nauticalmile", length(1852)],
  ["kg", of({ mass: 1 })()],
  ["s", time()],
  ["min minute", time(60)],
  ["h hr hour", time(3600)],
  ["d day", time(86_400)],
  ["week", time(604_800)],
  ["kt kn knot", speed(1852 / 3600)],
  ["kph kmh", speed(1 / 3.6)],
  ["mph", speed(0.44704)],
  ["sv sverdrup", of({ length: 3, time: -1 })(1e6)],
  ["deg arcdeg degt degtrue degn degnorth dege degeast", angle()],
  ["arcmin arcminute", angle(1 / 60)],
  ["arcsec arcsecond", angle(1 / 3600)],
  ["fraction dimensionless unitless", pure()],
  ["% percent", pure(0.01)],
  ["ppm ppmv", { ...pure(1e-6), ratioOf: "amount" }],
  ["ppb ppbv", { ...pure(1e-9), ratioOf: "amount" }],
  ["pptv", { ...pure(1e-12), ratioOf: "amount" }],
  ["psu pss ppt ‰", of({ salinity: 1 })()],
];

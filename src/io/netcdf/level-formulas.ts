/** The formulas by which the CF conventions (their appendix D) turn a model's levels into depths, heights or pressures. */
import type { Axis } from "../../observations/layout.ts";

/** Gives a term's value at the element in question. A term that the file does not name is 0. */
export type Terms = (name: string) => number;

export interface LevelFormula {
  readonly measure: Extract<Axis["vertical"], "depth" | "height" | "air pressure">;
  /** The terms that are lengths or pressures, and are converted to m or Pa. */
  readonly dimensional: readonly string[];
  /** The terms without which the formula means nothing. Each entry lists alternatives. */
  readonly needed: readonly (readonly string[])[];
  /** `level` is the index along the vertical axis. A depth counts down from the sea's moving surface. */
  at(term: Terms, level: number): number;
  floor?(term: Terms): number;
}

/** `height` gives the height above the mean sea level, as the conventions define it. */
function inSea(
  height: (term: Terms, level: number) => number,
  needed: readonly string[],
  lengths: readonly string[] = [],
): LevelFormula {
  return {
    measure: "depth",
    dimensional: ["eta", "depth", "depth_c", ...lengths],
    needed: [...needed, "depth"].map((name) => [name]),
    at: (term, level) => term("eta") - height(term, level),
    floor: (term) => term("eta") + term("depth"),
  };
}

function stretching(s: number, a: number, b: number): number {
  if (a === 0) return s;
  return (
    ((1 - b) * Math.sinh(a * s)) / Math.sinh(a) +
    b * (Math.tanh(a * (s + 0.5)) / (2 * Math.tanh(a / 2)) - 0.5)
  );
}

export const LEVEL_FORMULAS: Readonly<Record<string, LevelFormula>> = {
  atmosphere_ln_pressure_coordinate: {
    measure: "air pressure",
    dimensional: ["p0"],
    needed: [["p0"], ["lev"]],
    at: (term) => term("p0") * Math.exp(-term("lev")),
  },
  atmosphere_sigma_coordinate: {
    measure: "air pressure",
    dimensional: ["ps", "ptop"],
    needed: [["sigma"], ["ps"]],
    at: (term) => term("ptop") + term("sigma") * (term("ps") - term("ptop")),
    floor: (term) => term("ps"),
  },
  atmosphere_hybrid_sigma_pressure_coordinate: {
    measure: "air pressure",
    dimensional: ["ap", "p0", "ps"],
    needed: [["ap", "p0"], ["b"], ["ps"]],
    at: (term) => term("ap") + term("a") * term("p0") + term("b") * term("ps"),
    floor: (term) => term("ps"),
  },
  atmosphere_hybrid_height_coordinate: {
    measure: "height",
    dimensional: ["a", "orog"],
    needed: [["a"]],
    at: (term) => term("a") + term("b") * term("orog"),
    floor: (term) => term("orog"),
  },
  atmosphere_sleve_coordinate: {
    measure: "height",
    dimensional: ["ztop", "zsurf1", "zsurf2"],
    needed: [["a"], ["ztop"]],
    at: (term) => term("a") * term("ztop") + term("b1") * term("zsurf1") + term("b2") * term("zsurf2"),
    floor: (term) => term("zsurf1") + term("zsurf2"),
  },
  ocean_sigma_coordinate: inSea(
    (term) => term("eta") + term("sigma") * (term("depth") + term("eta")),
    ["sigma"],
  ),
  ocean_s_coordinate: inSea(
    (term) =>
      term("eta") * (1 + term("s")) +
      term("depth_c") * term("s") +
      (term("depth") - term("depth_c")) * stretching(term("s"), term("a"), term("b")),
    ["s"],
  ),
  ocean_s_coordinate_g1: inSea(
    (term) => {
      const still = term("depth_c") * term("s") + (term("depth") - term("depth_c")) * term("C");
      return still + term("eta") * (1 + still / term("depth"));
    },
    ["s", "C"],
  ),
  ocean_s_coordinate_g2: inSea(
    (term) => {
      const share =
        (term("depth_c") * term("s") + term("depth") * term("C")) / (term("depth_c") + term("depth"));
      return term("eta") + (term("eta") + term("depth")) * share;
    },
    ["s", "C"],
  ),
  // Older files count their sigma levels, and newer ones leave `zlev` missing at those.
  ocean_sigma_z_coordinate: inSea(
    (term, level) =>
      Number.isNaN(term("zlev")) || (level < term("nsigma") && !Number.isNaN(term("sigma")))
        ? term("eta") + term("sigma") * (Math.min(term("depth_c"), term("depth")) + term("eta"))
        : term("zlev"),
    ["sigma", "zlev"],
    ["zlev"],
  ),
};

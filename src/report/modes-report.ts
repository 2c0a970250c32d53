/** The pages on a model's normal modes, and on the Hough functions of a tide. */
import type { ModeKind, NormalModes } from "../dynamics/wave-contract.ts";
import { largest } from "../support/arrays.ts";
import { formatNumber } from "../support/words.ts";
import type { HoughFunctions } from "../waves/hough/hough.ts";
import { lineChart } from "./charts.ts";
import type { Figure } from "./figure.ts";
import { type Content, figure, notice, page, SECTION_CHART_WIDTH, section } from "./page.ts";

const TITLES: Readonly<Record<ModeKind, string>> = {
  eastward: "Eastward gravity",
  rossby: "Rossby",
  westward: "Westward gravity",
};

/** So many of the widest modes of each kind are drawn. */
const DRAWN = 3;

const NARROW = { width: SECTION_CHART_WIDTH };

export function modesReport(modes: NormalModes, model: string, onFigure?: (figure: Figure) => void): string {
  const { wavenumber, geopotential, frequencies, structures, axis, places, vertical } = modes;
  const kinds = Object.keys(TITLES) as ModeKind[];
  const structureOf = (kind: ModeKind, index: number): Content => {
    const [{ symmetry, profiles }, frequency] = [structures[kind][index], frequencies[kind][index]];
    const series = Object.entries(profiles).map(([name, values]) => {
      const most = largest(values.map(Math.abs));
      return {
        name: `${name}, up to ${formatNumber(most, 2)}`,
        points: values.map((value, node) => ({ x: places[name][node], y: most > 1e-9 ? value / most : 0 })),
      };
    });
    const period = frequency
      ? `Its period is ${formatNumber((2 * Math.PI) / Math.abs(frequency) / 3600)} hours`
      : "It is stationary";
    return figure(
      `${TITLES[kind]} mode ${index}`,
      `${period}${symmetry ? `, and it is ${symmetry}` : ""}.`,
      lineChart({ label: axis }, { label: "share of the largest value" }, series, NARROW),
    );
  };
  const spectrum = kinds.map((kind) => ({
    name: TITLES[kind],
    points: frequencies[kind].map((frequency, index) => ({ x: index, y: Math.abs(frequency) })),
  }));
  return page(
    `Normal modes of ${model}`,
    `Zonal wavenumber ${wavenumber}, with gravity waves of ${formatNumber(Math.sqrt(geopotential), 4)} m/s.`,
    [
      section(
        "Frequencies",
        "Initialization relies on the gap between the gravity waves and the Rossby waves.",
        [
          figure(
            "All the modes",
            "Stationary modes are left out.",
            lineChart({ label: "index" }, { label: "frequency (1/s)", isLogarithmic: true }, spectrum, {
              dots: true,
            }),
          ),
          vertical &&
            figure(
              "Vertical modes",
              "The wind of the fastest ones on each level.",
              lineChart(
                { label: "pressure (hPa)" },
                { label: "wind" },
                vertical.structures.slice(0, 4).map((values, mode) => ({
                  name: `${formatNumber(vertical.speeds[mode])} m/s`,
                  points: values.map((y, level) => ({ x: vertical.pressures[level], y })),
                })),
                { dots: true },
              ),
            ),
        ],
      ),
      kinds.map((kind) =>
        section(
          `${TITLES[kind]} waves`,
          "Each field of the widest modes, from south to north. The legends give the fields' sizes beside each other.",
          frequencies[kind].slice(0, DRAWN).map((_, index) => structureOf(kind, index)),
        ),
      ),
    ],
    onFigure,
  );
}

export function houghReport(
  { wavenumber, frequency, gamma, symmetry, latitudes, functions, notes }: HoughFunctions,
  onFigure?: (figure: Figure) => void,
): string {
  const group = (isTrapped: boolean): Content[] =>
    (["symmetric", "antisymmetric"] as const).flatMap((own) => {
      const modes = [...gamma.keys()]
        .filter((mode) => symmetry[mode] === own && gamma[mode] < 0 === isTrapped)
        .slice(0, DRAWN);
      const series = modes.map((mode) => ({
        name: `γ = ${formatNumber(gamma[mode], 5)}`,
        points: functions[mode].map((y, node) => ({ x: latitudes[node], y })),
      }));
      const chart = lineChart({ label: "latitude (degrees)" }, { label: "Hough function" }, series);
      return modes.length > 0
        ? [figure(`The first ${own} modes`, "Each has a mean square of a half.", chart)]
        : [];
    });
  return page(
    "Hough functions",
    `Zonal wavenumber ${wavenumber}, at a frequency of ${frequency} times twice the rate of rotation.`,
    [
      notes.map(notice),
      section("Positive depths", "These modes can travel upward.", group(false)),
      section("Negative depths", "These modes stay near the level at which they are forced.", group(true)),
    ],
    onFigure,
  );
}

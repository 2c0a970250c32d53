/** The page on the singular spectra of many states. */
import { range } from "../support/arrays.ts";
import { countGrowing, describeTrust, type SpectraFile } from "../vectors/spectra-file.ts";
import { colourOf, frequencies, lineChart, type Series } from "./charts.ts";
import type { Figure } from "./figure.ts";
import { figure, figures, notice, page, tiles } from "./page.ts";

/** With fewer states than this, a band for the middle nine tenths would be that of all of them. */
const FEWEST_FOR_INNER_BAND = 20;

export function spectraReport(
  { spectra, rank, model, unknowns, planned, precision, adapter }: SpectraFile,
  title = `Singular spectra of ${model}`,
  onFigure?: (figure: Figure) => void,
): string {
  const counts = countGrowing(spectra);
  const trust = describeTrust(counts, spectra.length);
  const isLowerBound = counts.beyondRank + counts.unconverged > 0;
  const sorted = range(rank).map((index) => Float64Array.from(spectra, ({ values }) => values[index]).sort());
  const quantile = (values: Float64Array, share: number): number =>
    values[Math.round(share * (values.length - 1) - 1e-9)];
  const band = (name: string, colour: string, share: number): Series => ({
    name,
    colour,
    isBand: true,
    points: sorted.map((values, index) => ({
      x: index + 1,
      y: quantile(values, 0.5),
      interval: [quantile(values, share), quantile(values, 1 - share)],
    })),
  });
  const all = band("all states", "#cfe3f1", 0);
  const series: Series[] = [
    all,
    ...(spectra.length >= FEWEST_FOR_INNER_BAND ? [band("5% to 95%", "#86b9da", 0.05)] : []),
    { name: "median", colour: colourOf(0), points: all.points.map(({ x, y }) => ({ x, y })) },
  ];
  const states = `${spectra.length} state${spectra.length === 1 ? "" : "s"}`;
  return page(
    title,
    `The leading ${rank} of ${unknowns} singular values of one cycle, at ${states}, in ${precision} on ${adapter}.`,
    [
      spectra.length < planned &&
        notice(`${planned - spectra.length} of its ${planned} states are not done.`),
      isLowerBound && notice(trust),
      tiles([
        ["Fewest growing directions", counts.least],
        ["Median", counts.median],
        ["Most", counts.most],
      ]),
      figures(420, [
        figure(
          "Singular spectra",
          `One cycle of ${model} at ${states}. Errors grow along ${isLowerBound ? "at least " : ""}${counts.least} to ${counts.most} directions.`,
          lineChart({ label: "index" }, { label: "singular value", isLogarithmic: true }, series, {
            levels: [{ name: "no growth", y: 1, colour: "#1c2430" }],
          }),
        ),
        figure(
          "Growing directions",
          trust,
          frequencies(
            "singular values above 1",
            "states",
            spectra.map(({ growing }) => growing),
          ),
        ),
      ]),
    ],
    onFigure,
  );
}

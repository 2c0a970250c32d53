/** The page that plots each scheme's error against its cost. */
import type { SchemeComparison } from "../benchmark/schemes.ts";
import { groupBy } from "../support/arrays.ts";
import { lineChart } from "./charts.ts";
import { figure, figures, page } from "./page.ts";

/** `device` says where the times were measured. */
export function schemesReport(
  comparisons: readonly SchemeComparison[],
  device: string,
  members: number,
): string {
  const charts = comparisons.map(({ title, measure, results }) =>
    figure(
      title,
      measure,
      lineChart(
        { label: "milliseconds for each member", isLogarithmic: true },
        { label: "root-mean-square error", isLogarithmic: true },
        Array.from(
          groupBy(results, ({ scheme }) => scheme),
          ([name, own]) => ({
            name,
            isDashed: !own[0].hasAdjoint,
            points: own.map(({ seconds, error, resolution }) => ({
              x: 1000 * seconds,
              y: error,
              details: { resolution },
            })),
          }),
        ),
        { dots: true },
      ),
    ),
  );
  return page(
    "Error against cost",
    `Lower and further left is better. Each line joins one scheme's resolutions, and a dashed one has no adjoint. ${device}, with ${members} members.`,
    figures(460, charts),
  );
}

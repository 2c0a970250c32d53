import type { ScoreRow } from "../archive/run-reader.node.ts";
import type { Minimizations } from "../methods/core/diagnostics.ts";
import { colourOf, lineChart, type Point } from "./charts.ts";
import { type Content, figure, figures, heading, notice } from "./page.ts";

/** Builds the section of a run's report that shows how a variational method's minimizations converged. */
export function convergenceSection(
  { last, unconverged, stalled, rounded }: Minimizations,
  rows: readonly ScoreRow[],
): Content {
  const iteration = { label: "inner iteration" };
  const costs = (points: readonly { iteration: number; cost: number | null }[]): Point[] =>
    points.flatMap(({ iteration: x, cost }) => (cost === null ? [] : { x, y: cost }));
  const byCycle = (column: string): Point[] =>
    rows.flatMap((row) =>
      typeof row[column] === "number" ? { x: row.cycle as number, y: row[column] } : [],
    );
  const faults = [
    unconverged > 0 && `${unconverged} did not converge`,
    stalled > 0 && `${stalled} stalled`,
    rounded > 0 && `${rounded} asked more than float32 can carry`,
  ].filter(Boolean);
  return [
    heading("Convergence"),
    faults.length > 0 && notice(`Of the minimizations, ${faults.join(", ")}. Each kept its best iterate.`),
    figures(420, [
      figure(
        "The last minimization",
        "The linearized cost that the inner loops lower, and the true one after each outer loop.",
        lineChart(iteration, { label: "cost", isLogarithmic: true }, [
          { name: "inner loops", colour: colourOf(0), points: costs([last.outer[0], ...last.inner]) },
          { name: "outer loops", colour: colourOf(1), points: costs(last.outer), isDotted: true },
        ]),
      ),
      figure(
        "Its residual",
        "The gradient's length, or in the saddle form the residual's, over that at the start of each outer loop.",
        lineChart(iteration, { label: "relative residual", isLogarithmic: true }, [
          { name: "residual", points: last.inner.map(({ iteration: x, residual: y }) => ({ x, y })) },
        ]),
      ),
      byCycle("cost_final").length > 1 &&
        figure(
          "The cost of each window",
          "If the stated errors are right, it ends near half the number of observations.",
          lineChart({ label: "cycle" }, { label: "cost", isLogarithmic: true }, [
            { name: "before", colour: colourOf(1), points: byCycle("cost_initial") },
            { name: "after", colour: colourOf(0), points: byCycle("cost_final") },
          ]),
        ),
    ]),
  ];
}

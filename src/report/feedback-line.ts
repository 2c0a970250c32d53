/** Draws the innovations of a model that has one horizontal dimension. */
import { colourOf, GREY, lineChart, type Point, type Series, tickText } from "./charts.ts";
import { type Columns, type Compared, type Selection, tidy, withStatus } from "./feedback-columns.ts";
import { cellsAlong, crossesOf, type Position, roundUp, spanOf, spotsOf } from "./feedback-places.ts";
import { counted, nameOf, withUnit } from "./feedback-style.ts";
import { type Content, figure } from "./page.ts";

const MOST_DOTS = 600;
const MOST_BINS = 120;

const ACCEPTED: readonly (readonly [Compared, colour: string])[] = [
  ["used", colourOf(0)],
  ["withheld", colourOf(2)],
  ["thinned", GREY],
];

/** Every row of the selection must have an x. */
export function innovationsAlongX(columns: Columns, selection: Selection): Content {
  const { variable, rows } = selection;
  const across: Position = (row) => columns.across[row];
  const flat: Position = () => 0;
  const span = spanOf(rows, across);
  const bins = cellsAlong(span, roundUp((span[1] - span[0]) / MOST_BINS || 1), across);
  const accepted = withStatus(columns, rows, ...ACCEPTED.map(([status]) => status));
  const rejected = withStatus(columns, rows, "rejected");
  const places = spotsOf(columns, accepted, across, flat, MOST_BINS);

  const dots = (): Series[] =>
    ACCEPTED.map(([status, colour]) => ({
      name: status,
      colour,
      isDotted: true,
      points: withStatus(columns, rows, status).map((row) => ({
        x: tidy(across(row)),
        y: columns.innovation[row],
      })),
    }));
  const averages = (): Series[] => {
    const points = (places ?? spotsOf(columns, accepted, bins.middle, flat) ?? [])
      .sort((left, right) => left.x - right.x)
      .map(({ x, mean, rms, count }) => ({
        x,
        y: mean,
        error: Math.sqrt(Math.max(0, rms ** 2 - mean ** 2)),
        details: { count },
      }));
    return [
      { name: "one standard deviation", colour: "#cfe3f0", isBand: true, points },
      { name: "mean", colour: colourOf(0), points: points.map(({ error: _, ...point }) => point) },
    ];
  };
  // A mean of rejected innovations of both signs would lie near 0, so each keeps its own value while they are few.
  const { crosses, meaning } = crossesOf(
    columns,
    rejected,
    [across, (row) => columns.innovation[row]],
    [bins.middle, (row) => Math.sign(columns.innovation[row])],
  );
  const marked: Point[] = crosses.map(({ x, mean, count }) => ({ x, y: mean, details: { count } }));
  const areFew = accepted.length <= MOST_DOTS;
  const averaged = places ? ", averaged at each place" : `, averaged in cells of ${tickText(bins.size)}`;
  return figure(
    nameOf(selection),
    `${counted(accepted.length, "observation")}${areFew ? "" : averaged}.${rejected.length > 0 ? ` ${counted(rejected.length, "other")} rejected.` : ""}`,
    lineChart({ label: "x" }, { label: withUnit("observation minus prior", variable) }, [
      ...(areFew ? dots() : averages()),
      { name: meaning, colour: colourOf(1), isDotted: true, points: marked },
      { name: "zero", colour: GREY, isGuide: true, points: span.map((x) => ({ x: tidy(x), y: 0 })) },
    ]),
  );
}

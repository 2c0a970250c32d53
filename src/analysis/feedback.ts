/** Writes the feedback file, which says what became of each observation, and how the members compare with it. */
import { stringify } from "#csv-stringify";
import type { ByteSink } from "../io/bytes.ts";
import type { Place } from "../io/observations/offers.ts";
import { verticalPlaceOf } from "../io/observations/vertical-places.ts";
import type { Choice } from "../methods/core/offline.ts";
import { isOnSphere, type Layout, nodeFinder, widestOf } from "../observations/layout.ts";
import type { Observation } from "../observations/observations.ts";
import { measureFinder, measureOf, verticalAxisOf } from "../observations/verticals.ts";
import { remember, sum } from "../support/arrays.ts";
import { FEEDBACK_COLUMNS, FEEDBACK_VERSION, type FeedbackColumn } from "./feedback-format.ts";
import type { Offering } from "./offering.ts";
import type { Outcome } from "./outcome.ts";

export interface Feedback extends Offering {
  readonly layout: Layout;
  /** The ledger's observations as they were compared with the members. A direction may have gained whole turns. */
  readonly observations: readonly Observation[];
  readonly chosen: readonly Choice[];
  readonly outcome: Outcome;
}

const ROWS_AT_ONCE = 4096;

export function writeFeedback(
  { ledger, files, layout, observations, chosen, outcome }: Feedback,
  sink: ByteSink,
): void {
  const { prior, posterior } = outcome;
  const variances = outcome.posteriorVariances();
  const groups = new Map<number, number>();
  for (const [number, choice] of chosen.filter((own) => typeof own !== "number").entries())
    for (const [index] of choice.parts) groups.set(index, number + 1);
  const texts = new Map<string, string>();
  const text = (cell = ""): string =>
    cell && remember(texts, cell, () => stringify([[cell]], { escape_formulas: true, eof: false }));
  const number = (value: number | undefined): string =>
    Number.isFinite(value) ? String(Number(value?.toPrecision(12))) : "";
  const units = new Map(layout.variables.map(({ name, units }) => [name, units]));
  const complete = placeCompleter(layout);
  let lines = [FEEDBACK_COLUMNS.join()];
  const flush = (): void => {
    sink.write(sink.size, new TextEncoder().encode(`${lines.join("\n")}\n`));
    lines = [];
  };
  for (const entry of ledger.entries()) {
    const { index = -1, value } = entry;
    const observation = observations[index] as Observation | undefined;
    const place = complete(entry.place, observation);
    const turns = (observation?.value ?? value) - value;
    const cells: Record<FeedbackColumn, string | number> = {
      file: text(files[entry.file].name),
      row: entry.row,
      variable: text(entry.variable),
      kind: text(entry.kind),
      station: text(entry.station),
      time: place.time === undefined ? "" : files[entry.file].formatTime(place.time),
      latitude: number(place.latitude),
      longitude: number(place.longitude),
      y: number(place.y),
      x: number(place.x),
      depth: number(place.depth),
      height: number(place.height),
      pressure: number(place.pressure),
      level: number(place.level),
      value: number(value),
      std: number(entry.deviation),
      unit: text(units.get(entry.variable)),
      status: entry.status,
      prior_mean: number(prior.values[index] - turns),
      prior_spread: number(Math.sqrt(prior.variances[index])),
      posterior_mean: number(posterior.values[index] - turns),
      posterior_spread: number(Math.sqrt(variances[index])),
      superobservation: groups.get(index) ?? "",
      version: FEEDBACK_VERSION,
    };
    if (lines.length === ROWS_AT_ONCE) flush();
    lines.push(FEEDBACK_COLUMNS.map((column) => cells[column]).join());
  }
  flush();
}

/** Returns a function that fills in what an observation's file did not say of its place, from where it lies in the state. */
function placeCompleter(layout: Layout): (given: Place, observation?: Observation) => Place {
  const widest = widestOf(layout.variables);
  const verticals = new Map(
    layout.variables.map((variable) => {
      const axis = verticalAxisOf(variable, layout);
      const [along, at] = [measureOf(variable, layout), measureFinder(variable, layout)];
      const levelAt = axis && nodeFinder({ ...variable, horizontal: [axis] });
      const placeOf = ({ readings }: Observation): Place => {
        if (!levelAt || !along || !at || readings.length !== 1) return {};
        const meanOf = (numberAt: typeof at): number =>
          sum(readings[0].map(([element, weight]) => weight * numberAt(element - variable.first)));
        return { level: meanOf(levelAt), ...verticalPlaceOf(along, meanOf(at)) };
      };
      return [variable.name, placeOf];
    }),
  );
  const isSpherical = isOnSphere(widest);
  return (given, observation) => {
    const position = observation?.position;
    if (!observation || !position) return given;
    const [x, y, z] = position;
    const { latitude, longitude, ...flat } = given;
    const degrees = (angle: number): number => (angle * 180) / Math.PI;
    const place = isSpherical
      ? {
          latitude: degrees(Math.atan2(z, Math.hypot(x, y))),
          longitude: degrees(Math.atan2(y, x)),
          ...given,
          x: undefined,
          y: undefined,
        }
      : {
          x,
          y: widest.horizontal.length > 1 || widest.points ? y : undefined,
          ...flat,
          ...(widest.points && { x, y }),
        };
    const isMeasured = (given.depth ?? given.height ?? given.pressure) !== undefined;
    if (isMeasured) return place;
    const found = verticals.get(observation.variable)?.(observation);
    return { ...place, ...found, level: given.level ?? found?.level };
  };
}

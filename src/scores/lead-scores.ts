/** Adds up the scores of a run's free forecasts by their lead. */
import type { LeadSample, LeadScores, Skill } from "./scores.ts";

interface SkillTotals {
  rmse: number;
  /** The sum and the count of the correlations that were defined. */
  correlation?: [number, number];
}

/** The running totals of one lead. They are plain data, so that a checkpoint can store them as they are. */
export interface LeadTotals {
  count: number;
  /** The whole state's come first, and then each field's. */
  skills: SkillTotals[];
  departures: { variable: string; count: number; sum: number; squares: number }[];
}

/** `all` has an entry for each lead from 0. A forecast passes through the leads in order, so it gets no gaps. */
export function addLeadSample(all: LeadTotals[], { lead, skill, departures }: LeadSample): void {
  all[lead] ??= { count: 0, skills: [], departures: [] };
  const totals = all[lead];
  totals.count++;
  for (const [index, { rmse, anomalyCorrelation }] of (skill ? [skill, ...skill.fields] : []).entries()) {
    totals.skills[index] ??= { rmse: 0 };
    const own = totals.skills[index];
    own.rmse += rmse;
    if (anomalyCorrelation === undefined) continue;
    const [total, count] = own.correlation ?? [0, 0];
    own.correlation = [total + (anomalyCorrelation ?? 0), count + Number(anomalyCorrelation !== null)];
  }
  for (const { variable, value } of departures) {
    let own = totals.departures.find((sums) => sums.variable === variable);
    if (!own) {
      own = { variable, count: 0, sum: 0, squares: 0 };
      totals.departures.push(own);
    }
    own.count++;
    own.sum += value;
    own.squares += value ** 2;
  }
}

export function leadScores(all: readonly LeadTotals[], fields: readonly string[]): LeadScores[] {
  return all.map(({ count, skills, departures }, lead) => {
    const [whole, ...parts] = skills.map(
      ({ rmse, correlation }): Skill => ({
        rmse: rmse / count,
        ...(correlation && {
          anomalyCorrelation: correlation[1] > 0 ? correlation[0] / correlation[1] : null,
        }),
      }),
    );
    const innovations = departures.map(({ variable, count, sum, squares }) => [
      variable,
      { count, mean: sum / count, rms: Math.sqrt(squares / count) },
    ]);
    return {
      lead,
      count,
      ...(whole ?? { innovations: Object.fromEntries(innovations) }),
      ...(parts.length > 1 && {
        fields: Object.fromEntries(fields.map((name, index) => [name, parts[index]])),
      }),
    };
  });
}

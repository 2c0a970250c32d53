/** Gathers a cycle's scores for each field of a model that has several. */
import { type Model, partsOf } from "../dynamics/model.ts";
import type { Site } from "../observations/observations.ts";
import { groupBy, sum } from "../support/arrays.ts";
import type { FieldScores, SkillByField } from "./scores.ts";

/** What is known of the forecast, or of the analysis. */
export interface Stage {
  readonly skill?: SkillByField;
  /** Each field's spread, if it was measured on the device. */
  readonly spreads?: readonly number[];
  /** The sites at which the calibration was scored, with their CRPS and the variance that the method predicted. */
  readonly verified: readonly (Pick<Site, "variable"> & {
    readonly crps: number;
    readonly variance: number;
  })[];
}

export function fieldScores(
  model: Model,
  analysis: Stage,
  forecast: Stage,
  openLoop?: SkillByField,
): Record<string, FieldScores> {
  const [after, before] = [analysis, forecast].map((stage) => {
    const sites = groupBy(stage.verified, ({ variable }) => variable);
    return model.fields.map((name, field) => {
      const own = sites.get(name) ?? [];
      const meanOf = (key: "crps" | "variance"): number | null =>
        own.length > 0 ? sum(own.map((site) => site[key])) / own.length : null;
      // Only a twin's sites are a fair sample of the field. They leave out the walls, which the spread includes.
      const variance = stage.skill ? meanOf("variance") : null;
      const sampled = variance === null ? null : Math.sqrt(Math.max(0, variance) * freeShareOf(model, field));
      return {
        ...stage.skill?.fields[field],
        spread: stage.spreads?.[field] ?? sampled,
        crps: meanOf("crps"),
      };
    });
  });
  return Object.fromEntries(
    model.fields.map((name, field) => {
      const both = (key: keyof (typeof after)[number]): FieldScores["crps"] => ({
        analysis: after[field][key] ?? null,
        forecast: before[field][key] ?? null,
      });
      const scores: FieldScores = {
        ...(openLoop && {
          rmse: { ...both("rmse"), openLoop: openLoop.fields[field].rmse } as FieldScores["rmse"],
        }),
        spread: both("spread"),
        crps: both("crps"),
        ...(after[field].anomalyCorrelation !== undefined && {
          anomalyCorrelation: both("anomalyCorrelation"),
        }),
      };
      return [name, scores];
    }),
  );
}

function freeShareOf(model: Model, field: number): number {
  const { free, scored } = partsOf(model).state[field];
  return free / scored;
}

/** The three ways in which a model is integrated. */
export const INTEGRATION_KINDS = ["forecast", "tangent", "adjoint"] as const;

export type IntegrationKind = (typeof INTEGRATION_KINDS)[number];

/**
 * The model's time through which states have been integrated, added up over the states. It is a time and not
 * a count of steps, so that a coarser model with longer steps counts alike.
 */
export type ModelTime = Record<IntegrationKind, number>;

export function noModelTime(): ModelTime {
  return { forecast: 0, tangent: 0, adjoint: 0 };
}

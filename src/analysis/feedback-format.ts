/** The columns of the feedback file, which has a row for each observation that was offered to an analysis. */

/** Raise this when a column changes its meaning. Older versions must remain readable. */
export const FEEDBACK_VERSION = 1;

/**
 * A cell is empty if it does not apply or is not known. Values, errors, means and spreads are in the unit of the
 * state's variable. A depth or a height is in m, and a pressure in Pa. `y` and `x` place an observation on a grid
 * that has no latitudes and longitudes.
 */
export const FEEDBACK_COLUMNS = [
  "file",
  "row",
  "variable",
  "kind",
  "station",
  "time",
  "latitude",
  "longitude",
  "y",
  "x",
  "depth",
  "height",
  "pressure",
  "level",
  "value",
  "std",
  "unit",
  "status",
  "prior_mean",
  "prior_spread",
  "posterior_mean",
  "posterior_spread",
  "superobservation",
  "version",
] as const;

export type FeedbackColumn = (typeof FEEDBACK_COLUMNS)[number];

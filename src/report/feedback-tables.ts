/** The tables of a feedback report: what became of the observations, how they fit, and the errors that they imply. */

import { areTooLarge } from "../observations/innovations.ts";
import { STATUSES, type Status } from "../observations/statuses.ts";
import { sum } from "../support/arrays.ts";
import { formatNumber } from "../support/words.ts";
import { type Compared, type Feedback, type Group, withStatus } from "./feedback-columns.ts";
import { desroziersOf, fitOf, rootOf, varianceRatioOf } from "./feedback-statistics.ts";
import { countText, largestOf } from "./feedback-style.ts";
import { type Content, heading, html, notice, table } from "./page.ts";

const MOST_ROWS = 60;
const UNKNOWN = "–";

export function countOf(groups: readonly Group[], status: Status): number {
  return sum(groups.map(({ counts }) => counts[status] ?? 0));
}

function numberText(value: number | null): string {
  if (value === null) return UNKNOWN;
  return value === 0 ? "0" : formatNumber(value);
}

function explained(title: string, meaning: string, ...contents: Content[]): Content {
  return [heading(title), html`<p style="margin-bottom: 10px">${meaning}</p>`, contents];
}

/** The columns that name a group. There is none for the kind or the unit if no group has one. */
function namesOf(
  groups: readonly Group[],
  hasUnits: boolean,
): { header: string[]; cells(group: Group): string[] } {
  const all: [string, (group: Group) => string][] = [
    ["variable", ({ variable }) => variable.name || "(unnamed)"],
    ["kind", ({ kind }) => kind],
    ["unit", ({ variable }) => (hasUnits && variable.unit) || ""],
  ];
  const filled = all.filter(([, cellOf]) => groups.some(cellOf));
  return {
    header: filled.map(([name]) => name),
    cells: (group: Group): string[] => filled.map(([, cellOf]) => cellOf(group)),
  };
}

export function countTable({ groups }: Feedback): Content {
  const statuses = (Object.keys(STATUSES) as Status[]).filter((status) => countOf(groups, status) > 0);
  const { shown, remark } = largestOf(groups, MOST_ROWS, "rows", ({ counts }) => sum(Object.values(counts)));
  const names = namesOf(shown, false);
  const countsOf = (own: readonly Group[]): string[] => {
    const counts = statuses.map((status) => countOf(own, status));
    return [sum(counts), ...counts].map(countText);
  };
  const rows = shown.map((group) => [...names.cells(group), ...countsOf([group])]);
  if (groups.length > 1) rows.push(["All", ...names.header.slice(1).map(() => ""), ...countsOf(groups)]);
  return explained(
    "What became of the observations",
    "Each observation is counted once, under the first of these that applied to it.",
    table([...names.header, "offered", ...statuses.map((status) => STATUSES[status])], rows),
    remark,
  );
}

function groupsWith({ groups, columns }: Feedback, status: Compared): { shown: Group[]; remark: Content } {
  const own = groups
    .map((group) => ({ ...group, rows: withStatus(columns, group.rows, status) }))
    .filter(({ rows }) => rows.length > 0);
  return largestOf(own, MOST_ROWS, "rows", ({ rows }) => rows.length);
}

const FIT_WORDS = {
  used: [
    "Fit to the observations that were used",
    "Bias and RMS are of observation minus prior (before the analysis) and of observation minus posterior (after it). The expected RMS joins the prior spread and the stated observation error, and the RMS before should be near it. The analysis has seen these observations, so a smaller RMS after does not prove it better.",
  ],
  withheld: [
    "Fit to the withheld observations",
    "The analysis did not see these, so they are an independent score: it improved on the prior if the RMS after is below the RMS before. Both include the observations' own error.",
  ],
} as const;

export function fitTable(feedback: Feedback, status: keyof typeof FIT_WORDS): Content {
  const { shown, remark } = groupsWith(feedback, status);
  if (shown.length === 0) return false;
  const names = namesOf(shown, true);
  const rows = shown.map((group) => {
    const { count, priorBias, priorRms, expectedRms, posteriorBias, posteriorRms } = fitOf(
      feedback.columns,
      group.rows,
    );
    const change = priorRms && posteriorRms !== null ? 100 * (posteriorRms / priorRms - 1) : null;
    return [
      ...names.cells(group),
      countText(count),
      ...[priorBias, priorRms, expectedRms, posteriorBias, posteriorRms].map(numberText),
      change === null ? UNKNOWN : `${change > 0 ? "+" : ""}${change.toFixed(1)}%`,
    ];
  });
  const faulty = shown.flatMap(({ rows: own }, index) =>
    areTooLarge({ count: own.length, varianceRatio: varianceRatioOf(feedback.columns, own) ?? 0 })
      ? index
      : [],
  );
  const header = [
    "count",
    "bias before",
    "RMS before",
    "expected RMS",
    "bias after",
    "RMS after",
    "change in RMS",
  ];
  const [title, meaning] = FIT_WORDS[status];
  return explained(
    title,
    meaning,
    table([...names.header, ...header], rows, new Set(faulty)),
    faulty.length > 0 &&
      notice(
        "In the tinted rows the innovations are over twice their expected size, when each is set against its own spread and error. The prior spread or the stated errors are too small, or there is a bias.",
      ),
    remark,
  );
}

export function desroziersTable(feedback: Feedback): Content {
  const { shown, remark } = groupsWith(feedback, "used");
  if (shown.length === 0) return false;
  const names = namesOf(shown, true);
  const variances = shown.map(({ rows }) => desroziersOf(feedback.columns, rows));
  const isNegative = (variance: number | null): boolean => variance !== null && variance < 0;
  const rows = shown.map((group, index) => [
    ...names.cells(group),
    countText(group.rows.length),
    ...variances[index]
      .flatMap(({ stated, estimated }) => [stated, estimated])
      .map((variance) => (isNegative(variance) ? "none" : numberText(rootOf(variance)))),
  ]);
  const header = [
    "count",
    "stated observation error",
    "estimated observation error",
    "prior spread",
    "estimated background error",
    "posterior spread",
    "estimated analysis error",
  ];
  return explained(
    "Errors that the innovations imply",
    "These are the estimates of Desroziers et al. (2005), over the observations that were used, as standard deviations. Each is near the stated value on its left if the analysis was given the right errors, and one well above it suggests that the stated value is too small. They need many observations, some hundreds with independent errors at least. They count a bias as error, and depend on the errors that were stated, so take them as a direction in which to tune.",
    table([...names.header, ...header], rows),
    variances.flat().some(({ estimated }) => isNegative(estimated)) &&
      html`<p>“none” means that the estimated variance is negative, and so has no root. That happens with few observations, or when the stated errors are far from the true ones.</p>`,
    remark,
  );
}

export function fileTable({ files }: Feedback): Content {
  const rows = files.map(({ name, offered, used, times = [UNKNOWN, UNKNOWN] }, index) => [
    index + 1,
    name,
    ...times.map(String),
    countText(offered),
    countText(used),
  ]);
  const header = ["number", "file", "first time used", "last time used", "offered", "used"];
  return (
    files.length > 1 &&
    html`<details><summary>The ${files.length} files</summary>${table(header, rows)}</details>`
  );
}

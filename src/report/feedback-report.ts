/** The page of one or more feedback files: what became of an analysis's observations, and how well it fits them. */
import { groupBy, sum } from "../support/arrays.ts";
import { formatNumber } from "../support/words.ts";
import { lineChart } from "./charts.ts";
import { type Feedback, type Selection, selectionsOf, withStatus } from "./feedback-columns.ts";
import { curvesOf } from "./feedback-curves.ts";
import { type FeedbackSource, readFeedback } from "./feedback-file.ts";
import { innovationsAlongX } from "./feedback-line.ts";
import { innovationMap } from "./feedback-maps.ts";
import { profileFigures, profilesOf } from "./feedback-profiles.ts";
import { rootOf, varianceRatioOf } from "./feedback-statistics.ts";
import { counted, countText, largestOf, nameOf, withUnit } from "./feedback-style.ts";
import { countOf, countTable, desroziersTable, fileTable, fitTable } from "./feedback-tables.ts";
import type { Figure } from "./figure.ts";
import { type Content, figure, figures, heading, html, notice, page, tiles } from "./page.ts";

const [MOST_MAPS, MOST_PROFILES, MOST_HISTORIES] = [12, 8, 8];

/** Several files are taken for several cycles, in order, and are pooled. */
export async function feedbackReport(
  files: readonly FeedbackSource[],
  title?: string,
  onFigure?: (figure: Figure) => void,
): Promise<string> {
  const feedback = await readFeedback(files);
  const selections = selectionsOf(feedback.groups);
  const body =
    feedback.groups.length === 0
      ? notice("No observations were offered to the analysis.")
      : [
          headline(feedback),
          countOf(feedback.groups, "used") === 0 && notice("No observation was used. The table says why."),
          countTable(feedback),
          fitTable(feedback, "used"),
          fitTable(feedback, "withheld"),
          desroziersTable(feedback),
          maps(feedback, selections),
          profiles(feedback, selections),
          files.length > 1 && histories(feedback, selections),
          fileTable(feedback),
        ];
  return page(title ?? "Observation feedback", subtitleOf(feedback), body, onFigure);
}

function subtitleOf({ files }: Feedback): string {
  const source = files.length === 1 ? files[0].name : `${files.length} files, pooled`;
  const times = files
    .flatMap((file) => file.times ?? [])
    .sort((left, right) => Number(left > right) - Number(left < right));
  if (times.length === 0) return source;
  const [first, last] = [times[0], times[times.length - 1]];
  const when = first === last ? `at ${first}` : `from ${first} to ${last}`;
  return `${source}, with observations ${typeof first === "number" ? when.replace(" ", " time ") : when}`;
}

function headline({ files, groups, columns }: Feedback): Content {
  const used = groups.flatMap(({ rows }) => withStatus(columns, rows, "used"));
  const ratio = rootOf(varianceRatioOf(columns, used));
  const withheld = countOf(groups, "withheld");
  return tiles([
    ["Observations offered", countText(sum(files.map(({ offered }) => offered)))],
    ["Used", countText(used.length)],
    ["Rejected", countText(countOf(groups, "rejected"))],
    ["Withheld", withheld > 0 ? countText(withheld) : null],
    ["Actual ÷ expected RMS", ratio === null ? null : formatNumber(ratio)],
  ]);
}

/** A section of figures, two in a row, of which at most `most` sets are drawn. */
function limited<Item extends Selection>(
  [title, meaning, what]: readonly [string, string, string],
  items: readonly Item[],
  most: number,
  drawn: (item: Item) => Content,
): Content {
  const filled = items.filter(({ rows }) => rows.length > 0);
  const { shown, remark } = largestOf(filled, most, what, ({ rows }) => rows.length);
  return (
    shown.length > 0 && [heading(title), html`<p>${meaning}</p>`, figures(420, shown.map(drawn)), remark]
  );
}

function maps({ columns }: Feedback, selections: readonly Selection[]): Content {
  return limited(
    [
      "Innovations by place",
      "An innovation is an observation minus the prior. The figures hold the used, the withheld and the thinned observations, and mark the rejected ones apart. A wide area of one sign shows an error of the prior there, or a bias of the observations.",
      "maps",
    ],
    selections.map((own) => ({ ...own, rows: own.rows.filter((row) => !Number.isNaN(columns.across[row])) })),
    MOST_MAPS,
    (own) => (own.variable.geometry === "line" ? innovationsAlongX : innovationMap)(columns, own),
  );
}

function profiles({ columns }: Feedback, selections: readonly Selection[]): Content {
  return limited(
    [
      "Profiles",
      "Bias and RMS are of observation minus prior (before) and of observation minus posterior (after). Solid lines are for the observations that were used, and the expected RMS is that of before.",
      "pairs of profiles",
    ],
    selections.flatMap((own) => profilesOf(columns, own)),
    MOST_PROFILES,
    (own) => profileFigures(columns, own),
  );
}

function histories(feedback: Feedback, selections: readonly Selection[]): Content {
  return limited(
    [
      "From cycle to cycle",
      "The files are numbered in the order in which they were given. An RMS before the analysis that keeps rising above the expected one shows a filter that is diverging.",
      "charts",
    ],
    selections.map((own) => ({ ...own, rows: withStatus(feedback.columns, own.rows, "used", "withheld") })),
    MOST_HISTORIES,
    (own) => history(feedback, own),
  );
}

function history({ columns, files }: Feedback, selection: Selection): Content {
  const bins = Array.from(
    groupBy(selection.rows, (row) => columns.file[row]),
    ([file, rows]) => ({ at: file + 1, rows }),
  ).sort((left, right) => left.at - right.at);
  const series = curvesOf(columns, bins, "RMS").map(({ points, ...curve }) => ({
    ...curve,
    points: points.map(({ at, value, count }) => ({
      x: at,
      y: value,
      details: { name: files[at - 1].name, count },
    })),
  }));
  return figure(
    `${nameOf(selection)}: RMS by file`,
    `${counted(selection.rows.length, "observation")} in ${counted(bins.length, "file")}.`,
    lineChart({ label: "file" }, { label: withUnit("RMS", selection.variable), isFromZero: true }, series, {
      dots: files.length <= 30,
    }),
  );
}

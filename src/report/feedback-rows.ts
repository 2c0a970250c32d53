/** Checks the cells of feedback files, and gathers their rows by variable and kind. */

import { FEEDBACK_COLUMNS, FEEDBACK_VERSION, type FeedbackColumn } from "../analysis/feedback-format.ts";
import { STATUSES, type Status } from "../observations/statuses.ts";
import { remember } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { quote } from "../support/words.ts";
import {
  COMPARED,
  ColumnStore,
  type Compared,
  type Feedback,
  type FileSummary,
  type Geometry,
  type Group,
  type Variable,
  VERTICALS,
} from "./feedback-columns.ts";

/** The apostrophe that keeps a spreadsheet from taking a cell for a formula. */
const ESCAPE = /^'(?=[-=+@\t\r\uff1d\uff0b\uff0d\uff20])/;

const PLACED_BY: Record<Geometry, string> = {
  sphere: "latitude and longitude",
  plane: "y and x",
  line: "x alone",
};

export function damaged(name: string, cause: string): InputError {
  return new InputError(
    `${name} is damaged or cut short: ${cause}. Copy it again, or write it again with gyre analyse.`,
  );
}

/** Gives the cells of one file's current row by the names of their columns. */
class Cells {
  private readonly places: Map<string, number>;
  private cells: readonly string[] = [];
  /** The header is row 1, as in a spreadsheet. */
  private row = 1;

  constructor(
    private readonly name: string,
    private readonly header: readonly string[],
  ) {
    this.places = new Map(header.map((column, place) => [column, place]));
  }

  advance(cells: readonly string[]): void {
    this.cells = cells;
    this.row++;
    if (cells.length !== this.header.length)
      throw this.fault(`has ${cells.length} cells, and the header has ${this.header.length}`);
    // A later version may have other columns, so the version is checked before they are.
    const version = this.number("version");
    if (version > FEEDBACK_VERSION) {
      throw new InputError(
        `${this.name} is a feedback file of version ${version}, and this Gyre reads up to version ${FEEDBACK_VERSION}. Install a later Gyre.`,
      );
    }
    if (this.row === 2) this.requireColumns();
    if (!(version >= 1)) throw this.fault("has no version");
  }

  requireColumns(): void {
    const absent = FEEDBACK_COLUMNS.find((column) => !this.places.has(column));
    if (absent) throw damaged(this.name, `its header lacks the column ${absent}`);
  }

  text(column: FeedbackColumn): string {
    const cell = this.cells[this.places.get(column) ?? -1] ?? "";
    return cell.startsWith("'") ? cell.replace(ESCAPE, "") : cell;
  }

  /** An empty cell gives NaN. */
  number(column: FeedbackColumn): number {
    const text = this.text(column);
    if (text === "") return Number.NaN;
    const value = Number(text);
    if (Number.isFinite(Math.fround(value)) && !(column === "latitude" && Math.abs(value) > 90.001))
      return value;
    throw this.fault(`has ${quote(text)} for its ${column}`);
  }

  fault(what: string): InputError {
    return damaged(this.name, `row ${this.row} ${what}`);
  }
}

export class FeedbackRows {
  private readonly store = new ColumnStore();
  private readonly files: FileSummary[] = [];
  private readonly variables = new Map<string, { variable: Variable; kinds: Map<string, Group> }>();

  /** Starts the next file. `add` takes its header and then each of its rows. */
  readerFor(name: string): { add(row: readonly string[]): void; finish(): void } {
    const file: FileSummary = { name, offered: 0, used: 0 };
    this.files.push(file);
    let cells: Cells | undefined;
    return {
      add: (row: readonly string[]): void => {
        if (cells) {
          cells.advance(row);
          this.count(cells, file);
        } else cells = new Cells(name, row);
      },
      finish: (): void => cells?.requireColumns(),
    };
  }

  feedback(): Feedback {
    const groups = [...this.variables.values()].flatMap(({ kinds }) => [...kinds.values()]);
    return { files: this.files, groups, columns: this.store.columns };
  }

  private count(cells: Cells, file: FileSummary): void {
    const [name, kind, status] = [cells.text("variable"), cells.text("kind"), cells.text("status") as Status];
    if (!Object.hasOwn(STATUSES, status)) throw cells.fault(`has the unknown status ${quote(status)}`);
    const { variable, kinds } = remember(this.variables, name, () => ({
      variable: { name },
      kinds: new Map<string, Group>(),
    }));
    const group = remember(kinds, kind, (): Group => ({ variable, kind, rows: [], counts: {} }));
    group.counts[status] = (group.counts[status] ?? 0) + 1;
    file.offered++;
    if (status === "used") {
      file.used++;
      extendTimes(file, cells.text("time"));
    }
    if (COMPARED.includes(status as Compared)) this.keep(cells, status as Compared, group, file.name);
  }

  private keep(cells: Cells, status: Compared, { variable, rows }: Group, fileName: string): void {
    const value = cells.number("value");
    const innovation = value - cells.number("prior_mean");
    if (Number.isNaN(innovation)) {
      if (status === "used") throw cells.fault("was used, but lacks its value or its prior_mean");
      return;
    }
    const isSphere = cells.text("latitude") !== "";
    const [across, up] = [
      cells.number(isSphere ? "longitude" : "x"),
      cells.number(isSphere ? "latitude" : "y"),
    ];
    const geometry = isSphere ? "sphere" : Number.isNaN(up) ? "line" : "plane";
    describe(
      variable,
      cells.text("unit") || undefined,
      Number.isNaN(across) ? undefined : geometry,
      fileName,
    );
    const coordinate = VERTICALS.findIndex((column) => cells.text(column) !== "");
    rows.push(
      this.store.add({
        file: this.files.length - 1,
        status: COMPARED.indexOf(status),
        across,
        up,
        coordinate,
        vertical: coordinate < 0 ? Number.NaN : cells.number(VERTICALS[coordinate]),
        level: cells.number("level"),
        innovation,
        residual: value - cells.number("posterior_mean"),
        std: cells.number("std"),
        priorSpread: cells.number("prior_spread"),
        posteriorSpread: cells.number("posterior_spread"),
      }),
    );
  }
}

/** Records a variable's unit and geometry, and refuses rows that cannot be pooled with the earlier ones. */
function describe(
  variable: Variable,
  unit: string | undefined,
  geometry: Geometry | undefined,
  fileName: string,
): void {
  variable.unit ??= unit;
  variable.geometry ??= geometry;
  const conflict =
    unit && unit !== variable.unit
      ? `in ${quote(unit)}, and earlier rows give it in ${quote(variable.unit)}`
      : geometry &&
        geometry !== variable.geometry &&
        `by ${PLACED_BY[geometry]}, and earlier rows give it by ${PLACED_BY[variable.geometry ?? geometry]}`;
  if (conflict) {
    throw new InputError(
      `${fileName} gives ${quote(variable.name)} ${conflict}, so they cannot be pooled. Report on each model's files separately.`,
    );
  }
}

/** ISO dates are compared as text, which also orders those of a model's own calendar. */
function extendTimes(file: FileSummary, text: string): void {
  if (text === "") return;
  const time = Number.isNaN(Number(text)) ? text : Number(text);
  file.times ??= [time, time];
  if (time < file.times[0]) file.times[0] = time;
  if (time > file.times[1]) file.times[1] = time;
}

import type { Progress } from "../support/progress.ts";
import { formatDuration } from "../support/words.ts";

export interface Terminal {
  readonly isTTY?: boolean;
  readonly columns?: number;
  write(text: string): unknown;
}

/** The least time between updates. On a terminal one line is redrawn; in a log each update is a new line. */
const MILLISECONDS_BETWEEN = { redraws: 100, lines: 5000 } as const;

/** Shows each phase of a job with the time it has left, at its rate so far. */
export class ProgressBar {
  private origin: { phase: string; done: number; time: number } | undefined;
  private drawnAt = Number.NEGATIVE_INFINITY;
  private isOpen = false;

  constructor(
    private readonly terminal: Terminal,
    private readonly now: () => number = () => performance.now(),
  ) {}

  update({ phase, done, total }: Progress, note = ""): void {
    const time = this.now();
    if (this.origin?.phase !== phase) {
      this.close();
      this.origin = { phase, done, time };
      this.drawnAt = Number.NEGATIVE_INFINITY;
    }
    const { isTTY, columns } = this.terminal;
    if (done < total && time - this.drawnAt < MILLISECONDS_BETWEEN[isTTY ? "redraws" : "lines"]) return;
    this.drawnAt = time;

    const elapsed = (time - this.origin.time) / 1000;
    const left = formatDuration((elapsed * (total - done)) / (done - this.origin.done));
    // When iterating, `total` is only the limit on iterations, so the estimate is an upper bound.
    const estimate = done > this.origin.done ? `${phase === "iterating" ? "at most " : ""}${left} left` : "";
    const filled = Math.floor((20 * done) / Math.max(total, 1));
    const line = [
      `${phase.padEnd(9)} [${"#".repeat(filled).padEnd(20, "-")}] ${done}/${total}`,
      done === total ? `took ${formatDuration(elapsed)}` : estimate,
      note,
    ]
      .filter(Boolean)
      .join("  ");
    // The line is cut to the terminal's width, since a line that wraps cannot be redrawn.
    this.terminal.write(isTTY ? `\r${line.slice(0, (columns || 80) - 1)}\u001b[K` : `${line}\n`);
    this.isOpen = Boolean(isTTY);
  }

  /** Ends the line being redrawn, so that other text can follow. */
  close(): void {
    if (this.isOpen) this.terminal.write("\n");
    this.isOpen = false;
  }
}

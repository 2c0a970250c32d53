/** Formats text for a terminal. */
import { chunksOf, largest, sum } from "../support/arrays.ts";
import { columnsOf } from "../support/text-width.ts";

/** Aligns rows of text in columns, in any script. */
export function formatTable(rows: readonly (readonly string[])[], indent = ""): string {
  const widths = rows[0].map((_, column) => largest(rows.map((row) => columnsOf(row[column] ?? ""))));
  const padded = (cell: string, column: number): string =>
    cell + " ".repeat(Math.max(0, (widths[column] ?? 0) - columnsOf(cell)));
  return rows.map((row) => (indent + row.map(padded).join("  ")).trimEnd()).join("\n");
}

/**
 * Replaces control characters, so that a name read from a file cannot send commands to the terminal, or
 * reverse the rest of its line.
 */
export function printable(name: string): string {
  return name.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, "?");
}

const BARS = " ▁▂▃▄▅▆▇█";
const MOST_BARS = 52;

/** Neighbouring ranks share a bar if there are too many for a line. */
export function drawHistogram(counts: readonly number[]): string {
  const width = Math.ceil(counts.length / MOST_BARS);
  const heights = chunksOf(counts, width).map((chunk) => sum(chunk) / chunk.length);
  const tallest = largest(heights) || 1;
  return heights.map((height) => BARS[Math.ceil((height / tallest) * (BARS.length - 1))]).join("");
}

/** Formats text for a terminal. */
import { chunksOf, largest, sum } from "../support/arrays.ts";

/** Aligns rows of text in columns. */
export function formatTable(rows: readonly (readonly string[])[], indent = ""): string {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
  return rows
    .map((row) => (indent + row.map((cell, column) => cell.padEnd(widths[column])).join("  ")).trimEnd())
    .join("\n");
}

/** Replaces control characters, so that a name read from a file cannot send commands to the terminal. */
export function printable(name: string): string {
  return name.replace(/\p{Cc}/gu, "?");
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

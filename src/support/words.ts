import { closest, distance } from "fastest-levenshtein";

/** Quotes a user's value for a message: short, on one line, with control characters escaped. */
export function quote(value: unknown): string {
  if (typeof value === "number" || typeof value === "bigint") return String(value);
  let text: string;
  try {
    text = JSON.stringify(value) ?? String(value);
  } catch {
    text = "a value that contains itself";
  }
  return text.length > 60 ? `${text.slice(0, 57)}...` : text;
}

/**
 * Returns the end of a message about an unknown word. It suggests the nearest known word if that is close,
 * and then lists all the known words.
 */
export function suggest(word: string, known: readonly string[]): string {
  if (known.length === 0) return "";
  const lower = known.map((candidate) => candidate.toLowerCase());
  const typed = word.slice(0, 100).toLowerCase();
  const nearest = closest(typed, lower);
  const isNear = distance(typed, nearest) <= Math.max(2, nearest.length / 3);
  const guess = isNear ? `Did you mean "${known[lower.indexOf(nearest)]}"? ` : "";
  return `${guess}Choose from: ${known.join(", ")}.`;
}

export function formatBytes(bytes: number): string {
  const units = ["B", "kB", "MB", "GB", "TB", "PB"];
  const power = Math.min(units.length - 1, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${units[power]}`;
}

export function formatShape(shape: readonly (number | string)[]): string {
  return `[${shape.join(", ")}]`;
}

export function formatNumber(value: number, digits = 3): string {
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-3 || size >= 1e6)) return value.toExponential(digits - 1);
  return size >= 10 ** digits - 0.5 ? value.toFixed(0) : value.toPrecision(digits);
}

export function formatDuration(seconds: number): string {
  const whole = Math.round(seconds);
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor(whole / 60) % 60} min`;
}

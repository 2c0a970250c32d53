/** Keeps the labels of a drawing whole and apart. SVG neither wraps text nor makes room for it. */
import { sum } from "../support/arrays.ts";
import { columnsOf, wrap } from "../support/text-width.ts";

export const FONT_PIXELS = 12;

/** Plot leaves this much between the frame and the labels of its ticks. */
const TICK_PIXELS = 9;
const GAP_PIXELS = 4;

/** The reader's font is not known, so these shares of its size are those of a wide one, DejaVu Sans. */
const WIDTHS: readonly (readonly [letters: RegExp, share: number])[] = [
  [/[ .,:;'()ijlfrtI-]/, 0.4],
  [/[\da-km-z_]/, 0.64],
  [/[A-LN-VX-Z]/, 0.78],
];

export function pixelsOf(text: string): number {
  const shares = Array.from(text, (letter) =>
    /[mw]/.test(letter)
      ? 1
      : (WIDTHS.find(([letters]) => letters.test(letter))?.[1] ?? Math.min(1.05, columnsOf(letter))),
  );
  return FONT_PIXELS * sum(shares);
}

/** Cuts text into lines that are at most `pixels` wide. */
export function linesWithin(text: string, pixels: number): string[] {
  return wrap(text.replace(/\s+/g, " "), (line) => pixelsOf(line) <= pixels);
}

/** Shortens text to one line. Whoever calls this must also show the text in full. */
export function shortened(text: string, pixels: number): string {
  const [first, ...rest] = linesWithin(text, pixels);
  return rest.length > 0 ? `${first}…` : first;
}

/**
 * Removes each number on the x axis that would run into the one before it, and widens the drawing until the
 * numbers on both axes lie inside it.
 */
export function fitTicks(svg: Element): void {
  const ticksOf = (axis: string): { label: Element; at: number; pixels: number }[] =>
    Array.from(
      svg.querySelectorAll(`[aria-label="${axis}-axis tick label"]:not([text-anchor="start"]) text`),
      (label) => ({
        label,
        at: Number(/translate\(([^,]+)/.exec(label.getAttribute("transform") ?? "")?.[1] ?? 0),
        pixels: pixelsOf(label.textContent ?? ""),
      }),
    ).filter(({ pixels }) => pixels > 0);
  let [left, right, taken] = [0, Number(svg.getAttribute("width")), Number.NEGATIVE_INFINITY];
  for (const { at, pixels } of ticksOf("y")) left = Math.min(left, at - TICK_PIXELS - pixels - 1);
  for (const { label, at, pixels } of ticksOf("x")) {
    if (at - pixels / 2 < taken + GAP_PIXELS) {
      label.remove();
      continue;
    }
    taken = at + pixels / 2;
    [left, right] = [Math.min(left, at - pixels / 2 - 1), Math.max(right, taken + 1)];
  }
  const width = Math.ceil(right) - Math.floor(left);
  svg.setAttribute("viewBox", `${Math.floor(left)} 0 ${width} ${svg.getAttribute("height")}`);
  svg.setAttribute("width", String(width));
}

/** Measures and cuts text as a reader sees it, which `String.length` does not for most of the world's scripts. */
import { sum } from "./arrays.ts";

/** Emoji, and the East Asian scripts with their punctuation and full-width forms, are two columns wide. */
const WIDE =
  /^[\p{Emoji_Presentation}\p{Script=Han}\u1100-\u115f\u2e80-\u303e\u3041-\u33ff\ua000-\ua4cf\uac00-\ud7a3\ufe30-\ufe6f\uff01-\uff60\uffe0-\uffe6]|\ufe0f/u;
const INVISIBLE = /[\p{Mn}\p{Me}\p{Cf}]/gu;

const piecesOf = (text: string, granularity: "grapheme" | "word"): string[] =>
  Array.from(new Intl.Segmenter("en", { granularity }).segment(text), ({ segment }) => segment);

/** The number of columns that the text takes in a terminal. */
export function columnsOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  return sum(
    piecesOf(text, "grapheme").map((letter) =>
      WIDE.test(letter) ? 2 : [...letter.replace(INVISIBLE, "")].length,
    ),
  );
}

/**
 * Cuts text into lines for which `fits` holds. It cuts at spaces if it can, and otherwise between words, and
 * never parts a letter from its accents. Joined together, the lines are the text again.
 */
export function wrap(text: string, fits: (line: string) => boolean): string[] {
  const pieces = text
    .split(/(?<= )/)
    .flatMap((piece) => (fits(piece) ? piece : piecesOf(piece, "word")))
    .flatMap((piece) => (fits(piece) ? piece : piecesOf(piece, "grapheme")));
  const lines = [""];
  for (const piece of pieces) {
    if (/^[ ,]+$/.test(piece) || fits(lines[lines.length - 1] + piece)) lines[lines.length - 1] += piece;
    else lines.push(piece);
  }
  return lines;
}

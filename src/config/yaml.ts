import { type Document, isScalar, LineCounter, parseAllDocuments, visit } from "yaml";
import { InputError, messageOf } from "../support/errors.ts";
import { quote } from "../support/words.ts";

/** Parses YAML, and therefore JSON too. `source` names the text in messages. */
export function parseYaml(text: string, source: string): unknown {
  try {
    const lineCounter = new LineCounter();
    // The parser's own search for repeated keys takes a time that grows with the square of their number.
    const options = { logLevel: "silent", uniqueKeys: false, merge: true, lineCounter } as const;
    const documents = parseAllDocuments(withPlainSpacing(text), options);
    const [fault] = documents.flatMap(({ errors, warnings }) => [
      ...errors.slice(0, 1),
      ...warnings.slice(0, 1),
    ]);
    if (fault) throw new Error(foreignMarkIn(text) ?? fault.message);
    const [document, second] = documents.filter(
      ({ contents }) => !(isScalar(contents) && contents.value === null),
    );
    if (second) {
      const { line } = lineCounter.linePos(second.range[0]);
      throw new Error(`a second document begins at line ${line}. Remove the --- or ... that parts the two`);
    }
    if (!document) return null;
    requireUniqueKeys(document, lineCounter);
    return document.toJS();
  } catch (error) {
    throw new InputError(
      `${source} is not valid YAML or JSON: ${messageOf(error).split("\n")[0].replace(/:$/, "")}.`,
    );
  }
}

/**
 * The parser does not take a lone carriage return as the end of a line, though YAML does. Text that is copied
 * from a web page has no-break spaces where it was indented, and after its colons.
 */
function withPlainSpacing(text: string): string {
  const plain = (spaces: string): string => spaces.replaceAll("\u00a0", " ");
  return text.replace(/\r\n?/g, "\n").replace(/(?:^|:)[ \u00a0]+/gm, plain);
}

/** The parser blames the lines after these marks, and not the marks themselves. */
function foreignMarkIn(text: string): string | undefined {
  if (/^```/m.test(text)) return "it has a Markdown fence. Remove the lines of backticks";
  return /(?:^|[ \t])\/[/*]/m.test(text)
    ? "it has a comment in the style of C. Begin a comment with #"
    : undefined;
}

function requireUniqueKeys(document: Document, lines: LineCounter): void {
  visit(document, {
    Map(_key, { items }) {
      const seen = new Set<string>();
      for (const { key } of items) {
        // The merge key << is a symbol, and may be repeated.
        if (!isScalar(key) || typeof key.value === "symbol") continue;
        if (seen.has(String(key.value))) {
          const { line } = lines.linePos(key.range?.[0] ?? 0);
          throw new Error(`the key ${quote(key.value)} is given again at line ${line}. Keep one of the two`);
        }
        seen.add(String(key.value));
      }
    },
  });
}

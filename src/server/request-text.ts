/** Parses a stored request, and tells the usual ways in which a body fails to be JSON from each other. */
import { readFile } from "node:fs/promises";
import { decodeText } from "../io/text.ts";
import { InputError, messageOf } from "../support/errors.ts";
import { isMapping, type Mapping } from "../support/settings.ts";
import { quote } from "../support/words.ts";
import { splitBody, withArrays } from "./binary-arrays.ts";

/** The first pattern that a body matches gives the remedy. */
const REMEDIES: readonly (readonly [RegExp, string])[] = [
  [
    /^@?[\w./\\:~-]{1,300}\.\w+$/,
    "It is a file's name. Send the file's contents, as with curl --data-binary @FILE.",
  ],
  [/^'|^\{\s*['\w]/, "Put every key and text in double quotes, and check that the shell keeps them."],
  [/^(---|#|\w+:\s)/, "If it is YAML, convert it to JSON."],
  [/^\w+=/, "It is encoded as a form. Encode it as JSON, as with json= in place of data= in Python."],
  [/^[^{[]/, "Send one JSON object, as plain text."],
  [/[:,[]\s*(NaN|-?Infinity)\s*[,\]}]/, "JSON has no NaN or Infinity. Write null for a missing value."],
  [/,\s*[\]}]/, "Remove the comma before a closing bracket."],
  [
    /[^\]}]$/,
    "It stops short. Check that Content-Length counts bytes and not characters, and send all of it.",
  ],
];

export async function readRequest(path: string): Promise<Mapping> {
  const { json, arrays } = splitBody(await readFile(path));
  const text = decodeText(json);
  if (!/\S/.test(text)) throw new InputError("The body is empty. Send the request as a JSON object.", "body");
  let request: unknown;
  try {
    request = JSON.parse(text);
  } catch (error) {
    const remedy = REMEDIES.find(([pattern]) => pattern.test(text.trim()))?.[1] ?? "Correct it there.";
    throw new InputError(`The body is not JSON: ${messageOf(error)}. ${remedy}`, "body");
  }
  if (isMapping(request)) return withArrays(request, arrays) as Mapping;
  const remedy =
    typeof request === "string" && /^\s*\{/.test(request)
      ? "It has been encoded as JSON twice. Encode it once."
      : "Send one request at a time, as an object.";
  throw new InputError(`The body must be a JSON object, not ${quote(request)}. ${remedy}`, "body");
}

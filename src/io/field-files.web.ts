import { InputError, messageOf } from "../support/errors.ts";
import type { FieldReaders } from "./field-files.ts";

/** The readers of NetCDF load only when a model first reads a file, so that a page that reads none stays small. */
async function readers(): Promise<FieldReaders> {
  const { fieldReaders } = await import("./field-files.ts");
  return fieldReaders(async (place) => {
    const name = String(place);
    const refuse = (reason: string): never => {
      throw new InputError(`${name} cannot be read: ${reason}. Check the address, or give the file's bytes.`);
    };
    const response = await fetch(place).catch((error) => refuse(messageOf(error)));
    if (!response.ok) refuse(`the server answered ${response.status}`);
    return { name, bytes: new Uint8Array(await response.arrayBuffer()) };
  });
}

export const readField: FieldReaders["readField"] = async (...given) => (await readers()).readField(...given);

export const readForcing: FieldReaders["readForcing"] = async (...given) =>
  (await readers()).readForcing(...given);

/** The files that commands read. */
import { existsSync, statSync } from "node:fs";
import type { Model } from "../dynamics/model.ts";
import { countStates } from "../dynamics/states.ts";
import { layerExperiment, parseYaml } from "../experiment/overrides.ts";
import { presets } from "../experiment/presets.ts";
import { readInput } from "../io/files.node.ts";
import { type NumericArray, parseNpy } from "../io/npy.ts";
import { InputError } from "../support/errors.ts";
import { type Mapping, requireMapping } from "../support/settings.ts";
import { formatShape, quote, suggest } from "../support/words.ts";

const LARGEST_CONFIG = 1e6;

/** The most that Node reads at once. */
const LARGEST_ARRAY_FILE = 2 ** 31 - 1;

/** `source` is a preset's name or a file's path. */
export async function loadExperiment(
  source: string,
  assignments: readonly string[],
  onWarning?: (message: string) => void,
): Promise<Mapping> {
  if (Object.hasOwn(presets, source)) return layerExperiment({ extends: source }, assignments, onWarning);
  const looksLikePath = /[./\\]/.test(source) || (existsSync(source) && statSync(source).isFile());
  if (!looksLikePath) {
    throw new InputError(
      `No preset or file is named ${quote(source)}. ${suggest(source, Object.keys(presets))}`,
    );
  }
  const label = `The config ${source}`;
  const config = parseYaml(decodeText(await readInput(source, label, LARGEST_CONFIG)), label);
  return layerExperiment(requireMapping(config, label), assignments, onWarning);
}

/** Reads one state of the model's shape, or several along a leading axis. */
export async function loadStates(model: Model, flag: string, path: string): Promise<NumericArray> {
  const label = `${flag} ${path}`;
  const array = parseNpy(await readInput(path, label, LARGEST_ARRAY_FILE), label);
  const { shape } = array;
  const trailing = shape.slice(shape.length > model.shape.length ? 1 : 0);
  if (trailing.join() !== model.shape.join() || array.values.length === 0) {
    const isTransposed = shape.toReversed().slice(-model.shape.length).join() === model.shape.join();
    throw new InputError(
      `${label} has the shape ${formatShape(shape)}, and this model needs ${formatShape(model.shape)} or ` +
        `${formatShape(["members", ...model.shape])}. ` +
        (isTransposed
          ? "Its axes look reversed: transpose it."
          : "Check the file, or the model's size in the experiment."),
    );
  }
  countStates(model, array.values, label);
  return array;
}

/** Windows editors and shells save text with a byte-order mark, often as UTF-16. */
function decodeText(bytes: Uint8Array): string {
  const isLittle = (bytes[0] === 0xff && bytes[1] === 0xfe) || bytes[1] === 0;
  const isBig = (bytes[0] === 0xfe && bytes[1] === 0xff) || bytes[0] === 0;
  return new TextDecoder(isLittle ? "utf-16le" : isBig ? "utf-16be" : "utf-8").decode(bytes);
}

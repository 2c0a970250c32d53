import { z } from "zod";
import { BETA_TERMS } from "../dynamics/initialization/normal-modes.ts";
import { type Model, partsOf } from "../dynamics/model.ts";
import type { ModesRequest, NormalModes } from "../dynamics/wave-contract.ts";
import { InputError } from "../support/errors.ts";
import { parseSettings, positiveNumber, wholeNumber } from "../support/settings.ts";

const REQUEST = z.strictObject({
  wavenumber: wholeNumber(0, 2 ** 20),
  verticalMode: wholeNumber(0, 2 ** 20).optional(),
  geopotential: positiveNumber().optional(),
  beta: BETA_TERMS.optional(),
});

/**
 * Lists a model's free waves of one zonal wavenumber, about a state of rest: their frequencies and their structure. It
 * runs on the host in float64, and needs no device.
 */
export function normalModes(model: Model, request: ModesRequest): NormalModes {
  const modes = partsOf(model).waves?.modes;
  if (modes) return modes(parseSettings(REQUEST, request, (key) => `\`${key}\``));
  throw new InputError(
    `The normal modes of ${model.name} are not known. Gyre has those of global-shallow-water, of primitive-equations and of a periodic shallow-water. For any other model, compute its singular or Floquet vectors.`,
  );
}

/** A tile's problem as bytes, for a worker on another machine: the length of a JSON header, the header, and its arrays. */
import { z } from "zod";
import { MOST_LOCAL_MEMBERS, observedWidth } from "../batched/local-problem.ts";
import { bytesOf, type PlainData } from "../io/netcdf/dataset.ts";
import type { TileProblem } from "../methods/core/tiles.ts";
import { TAPER } from "../observations/localization.ts";
import { sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { isMapping } from "../support/settings.ts";

/** Raise this when the message changes. A worker refuses any other version. */
const VERSION = 1;

const TYPES = { Float32Array, Float64Array, Int32Array, Uint32Array } as const;

export function encodeTile(problem: TileProblem): Uint8Array {
  const arrays: Uint8Array[] = [];
  const header = new TextEncoder().encode(
    JSON.stringify({ version: VERSION, problem }, (_, value) => {
      if (!ArrayBuffer.isView(value)) return value;
      const start = sum(arrays.map(({ length }) => length));
      arrays.push(bytesOf(value as PlainData));
      return { array: value.constructor.name, start, end: start + value.byteLength };
    }),
  );
  const bytes = new Uint8Array(4 + header.length + sum(arrays.map(({ length }) => length)));
  new DataView(bytes.buffer).setUint32(0, header.length, true);
  let next = 4;
  for (const part of [header, ...arrays]) {
    bytes.set(part, next);
    next += part.length;
  }
  return bytes;
}

const [DOUBLES, INDICES] = [z.instanceof(Float64Array), z.instanceof(Uint32Array)];
const VALUES = z.union([z.instanceof(Float32Array), DOUBLES]);

/** Some of these numbers become part of a kernel's text, so nothing else may stand in their place. */
const MESSAGE = z.strictObject({
  version: z.literal(VERSION),
  problem: z.strictObject({
    members: z.int().min(2),
    anomalies: VALUES,
    factors: VALUES.optional(),
    inflation: z.tuple([z.number(), z.number()]),
    relaxation: z.number(),
    rotation: DOUBLES.optional(),
    update: z.union([
      z.strictObject({ weights: DOUBLES, transform: DOUBLES }),
      z.strictObject({
        scheme: z.enum(["transform", "halfGain", "perturbed", "serial"]),
        taper: TAPER,
        observed: VALUES,
        sites: z.strictObject({
          space: z.strictObject({
            periods: z.array(z.number()).length(3),
            sphereRadius: z.number().positive().optional(),
          }),
          positions: DOUBLES,
          siteOf: z.instanceof(Int32Array),
          heights: DOUBLES.optional(),
          groupOf: INDICES.optional(),
        }),
        reaches: z.strictObject({
          positions: DOUBLES,
          radii: DOUBLES,
          vertical: z.strictObject({ heights: DOUBLES, radii: DOUBLES }).optional(),
          audiences: z
            .strictObject({ audienceOf: INDICES, allowed: z.array(z.array(z.boolean())) })
            .optional(),
        }),
      }),
    ]),
  }),
});

export function decodeTile(bytes: Uint8Array): TileProblem {
  try {
    const body = 4 + new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength).getUint32(0, true);
    const revive = (_: string, value: unknown): unknown => {
      if (!isMapping(value) || !Object.hasOwn(TYPES, String(value.array))) return value;
      const [start, end] = [body + Number(value.start), body + Number(value.end)];
      if (!(end <= bytes.length)) throw new RangeError("The message is cut short.");
      // The copy is aligned, as a typed array must be.
      return new TYPES[value.array as "Float32Array"](new Uint8Array(bytes.subarray(start, end)).buffer);
    };
    const { problem } = MESSAGE.parse(JSON.parse(new TextDecoder().decode(bytes.subarray(4, body)), revive));
    const { members, anomalies, update } = problem;
    const isSound =
      "sites" in update
        ? members <= MOST_LOCAL_MEMBERS &&
          anomalies.length === members * update.sites.siteOf.length &&
          update.observed.length === update.reaches.radii.length * observedWidth({ ...update, members })
        : update.transform.length === members ** 2 && anomalies.length % members === 0;
    if (isSound) return problem;
  } catch {
    // Every fault has the one remedy below.
  }
  throw new InputError(
    "This job is not a tile from gyre analyse. Is that the same version of Gyre as the worker?",
  );
}

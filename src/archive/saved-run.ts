/**
 * The bytes that `run.save()` gives. They hold, in order: the text of MAGIC; the version and the header's length, as
 * little-endian 32-bit words; the header in JSON; the arrays that the header lists; and the SHA-256 of all that.
 */
import type { NetworkHistory } from "../config/live-plan.ts";
import type { Snapshot } from "../driver/cycling.ts";
import { sha256 } from "../io/cache.ts";
import { sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { PRECISIONS, type Precision, type Values } from "../support/precision.ts";
import type { RunIdentity } from "./run-identity.ts";

const MAGIC = "GYRESAVE";

/** Raise this when the header changes, or what any method saves. Older versions must remain readable. */
const VERSION = 1;

const [LEAD_BYTES, CHECKSUM_BYTES] = [16, 64];

export interface SavedRun {
  readonly identity: RunIdentity;
  readonly snapshot: Snapshot;
  /** The number of states in a real run's `initial`, which decides what arrays it has. */
  readonly initialStates?: number;
  /** A live run that has had no observations may have to start again, and so keeps its start. */
  readonly initial?: Values;
  readonly history?: NetworkHistory;
  /** Whether the caller has ever replaced the estimate or the members. */
  readonly hasLeftStart: boolean;
}

export async function encodeRun({ snapshot, initial, ...rest }: SavedRun): Promise<Uint8Array> {
  const arrays = [...Object.values(snapshot.arrays), ...(initial ? [initial] : [])];
  const lengths = Object.entries(snapshot.arrays).map(([name, { length }]) => [name, length]);
  const text = new TextEncoder();
  const header = text.encode(
    JSON.stringify({ ...rest, snapshot: { ...snapshot, arrays: lengths }, initial: initial?.length }),
  );
  const parts = [
    header,
    ...arrays.map((values) => new Uint8Array(values.buffer, values.byteOffset, values.byteLength)),
  ];
  const bytes = new Uint8Array(LEAD_BYTES + sum(parts.map(({ length }) => length)) + CHECKSUM_BYTES);
  const lead = new DataView(bytes.buffer);
  bytes.set(text.encode(MAGIC));
  lead.setUint32(8, VERSION, true);
  lead.setUint32(12, header.length, true);
  let end = LEAD_BYTES;
  for (const part of parts) {
    bytes.set(part, end);
    end += part.length;
  }
  bytes.set(text.encode(await sha256(bytes.subarray(0, end))), end);
  return bytes;
}

export async function decodeRun(given: unknown): Promise<SavedRun> {
  const source = given instanceof ArrayBuffer ? new Uint8Array(given) : given;
  const text = new TextDecoder();
  if (!(source instanceof Uint8Array) || text.decode(source.subarray(0, MAGIC.length)) !== MAGIC)
    throw new InputError(
      "from is not a saved run. Give the Uint8Array that run.save() returned, unchanged.",
      "from",
    );
  // The caller may go on to reuse its array while this one is checked.
  const bytes = new Uint8Array(source);
  const [lead, end] = [new DataView(bytes.buffer), bytes.length - CHECKSUM_BYTES];
  const isIntact =
    end >= LEAD_BYTES && text.decode(bytes.subarray(end)) === (await sha256(bytes.subarray(0, end)));
  const version = end >= LEAD_BYTES ? lead.getUint32(8, true) : VERSION;
  if (version > VERSION)
    throw new InputError(
      `The saved run has format version ${version}, and this Gyre reads up to ${VERSION}. Upgrade Gyre${isIntact ? "" : " or, if the bytes are damaged, use another copy"}.`,
      "from",
    );
  if (!isIntact)
    throw new InputError(
      "The saved run is damaged or cut short: its checksum does not match. Use another copy, or an earlier one.",
      "from",
    );
  let place = LEAD_BYTES + lead.getUint32(12, true);
  const header = JSON.parse(text.decode(bytes.subarray(LEAD_BYTES, place)));
  const { Values, bytes: each } = PRECISIONS[header.identity.precision as Precision];
  const take = (length: number): Values => {
    const values = new Values(length);
    new Uint8Array(values.buffer).set(bytes.subarray(place, place + length * each));
    place += length * each;
    return values;
  };
  const arrays = Object.fromEntries(
    header.snapshot.arrays.map(([name, length]: [string, number]) => [name, take(length)]),
  );
  return {
    ...header,
    snapshot: { ...header.snapshot, arrays },
    initial: header.initial && take(header.initial),
  };
}

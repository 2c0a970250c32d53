/**
 * Reads and writes checkpoints. A file holds, in order: the text of MAGIC; the version and the header's
 * length, as little-endian 32-bit words; the header in JSON; the arrays that the header lists; and the
 * SHA-256 of all that.
 */
import { createHash } from "node:crypto";
import { type FileHandle, open } from "node:fs/promises";
import type { Snapshot } from "../driver/cycling.ts";
import { reasonFor, writeAtomically } from "../io/files.node.ts";
import { bytesOf, type PlainData } from "../io/netcdf/dataset.ts";
import { sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { PRECISIONS, type Precision, type Values } from "../support/precision.ts";
import type { Mapping } from "../support/settings.ts";
import type { Extent } from "./growing-file.node.ts";

const MAGIC = "GYRECKPT";

/** Raise this when the header changes, or what any method saves. Older versions must remain readable. */
const VERSION = 1;

const [LEAD_BYTES, CHECKSUM_BYTES] = [16, 32];

/** Arrays are handled in pieces of this size, since one call can read or hash only less than 2 GB. */
const PIECE_BYTES = 2 ** 28;

/** Everything that decides a run's results, which is compared when the run is resumed. */
export interface Identity {
  readonly config: Mapping;
  /** The SHA-256 of each input file, by the setting that names it. */
  readonly inputs: Readonly<Record<string, string>>;
  readonly precision: Precision;
  /** The back end, adapter and kernels, which decide only the rounding. */
  readonly device: string;
  /** A real run's digest of the observations in its cycles. The first release did not store one. */
  readonly observed?: string;
}

export interface Checkpoint extends Identity {
  /** Absent until the first cycle is done. */
  readonly progress?: { readonly snapshot: Snapshot; readonly files: Readonly<Record<string, Extent>> };
}

export function writeCheckpoint(path: string, checkpoint: Checkpoint): Promise<void> {
  const { progress } = checkpoint;
  const arrays = Object.entries(progress?.snapshot.arrays ?? {});
  const lengths = Object.fromEntries(arrays.map(([name, { length }]) => [name, length]));
  const header = Buffer.from(
    JSON.stringify({
      ...checkpoint,
      progress: progress && { ...progress, snapshot: { ...progress.snapshot, arrays: lengths } },
    }),
  );
  const lead = Buffer.alloc(LEAD_BYTES, MAGIC);
  lead.writeUInt32LE(VERSION, 8);
  lead.writeUInt32LE(header.length, 12);
  const parts = [lead, header, ...arrays.flatMap(([, values]) => piecesOf(values))];
  const hash = createHash("sha256");
  for (const part of parts) hash.update(part);
  return writeAtomically(path, ...parts, hash.digest());
}

/** Returns undefined if the file does not exist, and throws an `InputError` if it is damaged. */
export async function readCheckpoint(path: string): Promise<Checkpoint | undefined> {
  const file = await open(path).catch((error) => {
    if (error.code !== "ENOENT") throw new InputError(`${path} cannot be read: ${reasonFor(error)}.`);
  });
  if (!file) return undefined;
  try {
    return await parse(file, path);
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(
      `${path} is damaged, or is not a checkpoint. Restore it, or start again with \`force\` in place of \`resume\`.`,
      "resume",
    );
  } finally {
    await file.close();
  }
}

async function parse(file: FileHandle, path: string): Promise<Checkpoint> {
  const { size } = await file.stat();
  const hash = createHash("sha256");
  const check = (holds: boolean): void => {
    if (!holds) throw new RangeError();
  };
  const fill = async <Bytes extends Uint8Array>(bytes: Bytes): Promise<Bytes> => {
    check((await file.read(bytes, 0, bytes.length)).bytesRead === bytes.length);
    hash.update(bytes);
    return bytes;
  };
  const lead = await fill(Buffer.alloc(LEAD_BYTES));
  check(lead.toString("latin1", 0, 8) === MAGIC);
  if (lead.readUInt32LE(8) > VERSION) {
    throw new InputError(
      `${path} has format version ${lead.readUInt32LE(8)}, and this Gyre reads up to ${VERSION}. Upgrade Gyre to resume it.`,
    );
  }
  const headerBytes = lead.readUInt32LE(12);
  check(headerBytes < size);
  const checkpoint = JSON.parse((await fill(Buffer.alloc(headerBytes))).toString());
  const arrays: Record<string, number | Values> = checkpoint.progress?.snapshot.arrays ?? {};
  const { Values, bytes } = PRECISIONS[checkpoint.precision as Precision];
  check(LEAD_BYTES + headerBytes + bytes * sum(Object.values(arrays) as number[]) + CHECKSUM_BYTES === size);
  for (const [name, length] of Object.entries(arrays)) {
    const values = new Values(length as number);
    for (const piece of piecesOf(values)) await fill(piece);
    arrays[name] = values;
  }
  check(
    hash
      .copy()
      .digest()
      .equals(await fill(Buffer.alloc(CHECKSUM_BYTES))),
  );
  return checkpoint;
}

function piecesOf(values: Values): Uint8Array[] {
  const bytes = bytesOf(values as PlainData);
  return Array.from({ length: Math.ceil(bytes.length / PIECE_BYTES) }, (_, index) =>
    bytes.subarray(index * PIECE_BYTES, (index + 1) * PIECE_BYTES),
  );
}

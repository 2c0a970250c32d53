/**
 * The folder in which a large analysis keeps its solved tiles, and plain copies of compressed inputs. Every file's
 * name holds a digest of all that decides its contents, and appears only when the file is whole. So processes can share
 * the folder, a killed analysis can go on from it, and nothing left by another analysis is ever used.
 */
import { createHash, randomUUID } from "node:crypto";
import { existsSync, readdirSync, renameSync, rmSync, statSync } from "node:fs";
import { mkdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { ByteSource, Stage } from "../io/bytes.ts";
import { DiskFile, readOnly, writingFault } from "../io/disk-files.node.ts";
import { bytesOf } from "../io/netcdf/dataset.ts";
import { timed, timedLater } from "../io/stopwatch.ts";
import type { SolvedTiles, Tiles } from "../methods/core/tiles.ts";
import { range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import type { Values } from "../support/precision.ts";
import { GYRE_VERSION } from "../support/version.ts";

/** The name holds the version of the folder's format. It is part of every digest, so another version's files are passed over. */
const MARKER = "gyre-tiles-1";

const DRAFT = /^\./;

/** A process that has not added to its copy of an input for this long is taken to be dead. */
const STALE_MILLISECONDS = 60_000;

/** Systems allow a process only so many open files. */
const MOST_OPEN_TILES = 256;

export function isWorkFolder(path: string): boolean {
  return (
    existsSync(path) &&
    statSync(path).isDirectory() &&
    readdirSync(path).some((name) => /^gyre-tiles-\d+$/.test(name))
  );
}

export function digestOf(parts: Iterable<string | ArrayBufferView>): string {
  const hash = createHash("sha256").update(`${MARKER} ${GYRE_VERSION}`);
  for (const part of parts)
    hash.update(typeof part === "string" ? `${part.length} ${part}` : (part as Uint8Array));
  return hash.digest("hex").slice(0, 24);
}

export class WorkFolder implements Stage {
  private readonly copies: DiskFile[] = [];
  /** The copies that this process has begun and not finished, by their drafts' paths. */
  private readonly unfinished = new Map<string, DiskFile>();
  private readonly openTiles = new Map<number, DiskFile>();

  /** `stamps` tells each input, by its name in messages, from any earlier version of it. */
  private constructor(
    readonly path: string,
    private readonly stamps: ReadonlyMap<string, string>,
  ) {}

  static async open(path: string, stamps: ReadonlyMap<string, string>): Promise<WorkFolder> {
    if (
      existsSync(path) &&
      !(statSync(path).isDirectory() && (readdirSync(path).length === 0 || isWorkFolder(path)))
    )
      throw new InputError(
        `${path} is needed for this analysis's tiles, and is something else. Move it, or choose another \`out\`.`,
      );
    await mkdir(path, { recursive: true })
      .then(() => writeFile(join(path, MARKER), ""))
      .catch((error) => {
        throw writingFault(path, error);
      });
    return new WorkFolder(path, stamps);
  }

  /** Removes what a killed process left unfinished. No other process may be using the folder. */
  sweepUp(): void {
    for (const name of readdirSync(this.path))
      if (DRAFT.test(name)) rmSync(join(this.path, name), { recursive: true, force: true });
  }

  /** Removes this process's unfinished copies, for which other processes would otherwise wait. */
  abandonCopies(): void {
    for (const [draft, file] of this.unfinished) {
      file.close();
      rmSync(draft, { force: true });
    }
    this.unfinished.clear();
  }

  get hasTiles(): boolean {
    return this.tileNames().length > 0;
  }

  open(file: string, variable: string): ReturnType<Stage["open"]> {
    const name = `copy-${digestOf([this.stamps.get(file) ?? randomUUID(), variable])}`;
    const path = join(this.path, name);
    const finished = (): ByteSource => {
      this.copies.push(DiskFile.open(path, path));
      return readOnly(this.copies[this.copies.length - 1]);
    };
    // Copies are made one at a time, so an unfinished one was cut off, and this may be its second attempt.
    this.abandonCopies();
    for (let draft = join(this.path, `.${name}`); !existsSync(path); ) {
      try {
        const sink = DiskFile.create(draft, path);
        this.unfinished.set(draft, sink);
        return {
          sink,
          finish: () => {
            sink.flushNow();
            this.unfinished.delete(draft);
            sink.close();
            renameSync(draft, path);
            return finished();
          },
        };
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
      }
      // Another task of the job array is making the copy. The reader that calls this cannot await.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200);
      const changed = statSync(draft, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
      if (Date.now() - changed > STALE_MILLISECONDS) draft = join(this.path, `.${name}.${randomUUID()}`);
    }
    return finished();
  }

  /** `settings` is all that decides the tiles' results besides their own fingerprint and the inputs. */
  tilesOf(tiles: Tiles, settings: string): SavedTiles {
    const identity = digestOf([settings, ...this.stamps.values(), ...tiles.fingerprint()]);
    const pathOf = (tile: number): string => join(this.path, `tile-${identity}-${tile}`);
    // The result must not hold on to `tiles`, which holds every member's predictions.
    const shapes = range(tiles.count).map(tiles.shapeOf);
    const widthOf = (tile: number): number => (shapes[tile].isSingle ? 4 : 8);
    const has = (tile: number): boolean =>
      statSync(pathOf(tile), { throwIfNoEntry: false })?.size === shapes[tile].length * widthOf(tile);
    let saving = Promise.resolve();
    let room = new Float32Array(0);
    return {
      identity,
      hasOthers: this.tileNames().some((name) => !name.startsWith(`tile-${identity}-`)),
      missing: () => range(shapes.length).filter((tile) => !has(tile)),
      async save(tile, changes) {
        await timedLater("writing", () => saving);
        const draft = join(pathOf(tile), "..", `.${randomUUID()}`);
        const file = DiskFile.create(draft, pathOf(tile));
        try {
          timed("writing", () => file.write(0, bytesOf(changes as Float32Array<ArrayBuffer>)));
        } catch (error) {
          file.close();
          rmSync(draft, { force: true });
          throw error;
        }
        // The disk catches up while the next tile is solved.
        saving = file
          .flush()
          .finally(() => file.close())
          .then(() => rename(draft, pathOf(tile)))
          .catch((error) => {
            rmSync(draft, { force: true });
            throw writingFault(pathOf(tile), error);
          });
        saving.catch(() => undefined);
      },
      settle: () => timedLater("writing", () => saving),
      claim: async (index, count) => {
        // An array of another size is a later attempt, and must not wait for a writer that was killed.
        const path = join(this.path, `writer-${identity}-${count}`);
        await writeFile(path, String(index), { flag: "wx" }).catch((error) => {
          // If the folder is gone, the writer has finished.
          if (error.code === "EEXIST" || error.code === "ENOENT") return;
          // A full disk leaves an empty claim, which would be nobody's.
          rmSync(path, { force: true });
          throw writingFault(path, error);
        });
        return (await readFile(path, "utf8").catch(() => undefined)) === String(index);
      },
      read: (tile, first, into) =>
        timed("reading", () => {
          const file = this.tileFile(tile, pathOf(tile));
          if (widthOf(tile) === 8) return file.read(8 * first, bytesOf(into as Float64Array<ArrayBuffer>));
          if (room.length < into.length) room = new Float32Array(into.length);
          file.read(4 * first, bytesOf(room.subarray(0, into.length)));
          into.set(room.subarray(0, into.length));
        }),
    };
  }

  async remove(): Promise<void> {
    for (const file of [...this.copies.splice(0), ...this.openTiles.values()]) file.close();
    this.openTiles.clear();
    await rm(this.path, { recursive: true, force: true, maxRetries: 3 }).catch(() => undefined);
  }

  private tileNames(): string[] {
    try {
      return readdirSync(this.path).filter((name) => name.startsWith("tile-"));
    } catch {
      // The process that writes the output may remove the folder at any moment.
      return [];
    }
  }

  private tileFile(tile: number, path: string): DiskFile {
    const known = this.openTiles.get(tile);
    if (known) return known;
    if (this.openTiles.size >= MOST_OPEN_TILES) {
      const [[oldest, file]] = this.openTiles;
      file.close();
      this.openTiles.delete(oldest);
    }
    const file = DiskFile.open(path, path);
    this.openTiles.set(tile, file);
    return file;
  }
}

export interface SavedTiles {
  /** Tells these tiles from those of any other analysis. */
  readonly identity: string;
  /** Whether the folder also held tiles of another analysis. */
  readonly hasOthers: boolean;
  missing(): number[];
  /** The tile may not have its name until `settle` has resolved. */
  save(tile: number, changes: Values): Promise<void>;
  settle(): Promise<void>;
  /** Resolves to true for only one of `count` shards, which is then the one to write the output. */
  claim(index: number, count: number): Promise<boolean>;
  readonly read: SolvedTiles;
}
